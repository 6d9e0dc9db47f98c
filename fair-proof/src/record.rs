//! What the destination keeps of a packet.

use fair_crypto::Fields;
use fair_policy::MAX_TRANSITS;
use fair_wire::{Asn, Net, Seconds, Shapes, Tag, Version};

/// One packet as evidence: networks, never host addresses or payload.
///
/// The order of the fields is the order of records in a protest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Record {
    /// The full second of its timestamp.
    pub time: Seconds,
    /// Its sequence number.
    pub sequence: u32,
    /// Its IP version, which is also that of both networks.
    pub version: Version,
    /// Its IP length field, FAIR header included.
    pub length: u16,
    /// Its abnormal shapes.
    pub shapes: Shapes,
    /// Its source's network.
    pub source: Net,
    /// Its destination's network.
    pub destination: Net,
    /// A slot for each transit AS, then zeros.
    pub slots: [u8; MAX_TRANSITS],
}

impl Record {
    /// The size of the whole IP packet.
    #[inline]
    pub fn size(&self) -> u64 {
        self.version.packet_size(self.length).into()
    }

    /// What the packet's MACs cover, if it carried `tag`.
    #[inline]
    pub fn fields(&self, tag: Tag) -> Fields {
        let Self { version, length, time, sequence, shapes, .. } = *self;
        Fields { version, length, time, sequence, tag, shapes }
    }

    /// Whether the two agree in all but their slots.
    #[inline]
    pub(crate) fn is_same_packet(&self, other: &Self) -> bool {
        (self.sequence, self.time, self.length, self.shapes, self.source, self.destination)
            == (
                other.sequence,
                other.time,
                other.length,
                other.shapes,
                other.source,
                other.destination,
            )
    }
}

/// A [`Record`] with the channel that the destination saw it on: one row of its evidence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Observation {
    /// The channel's source AS.
    pub source: Asn,
    /// The channel's tag.
    pub tag: Tag,
    /// Whether the source's integrity check value was right.
    pub icv_ok: bool,
    /// The packet. Its slots hold all its marks, even if those are more than the policy's.
    pub record: Record,
}

impl Observation {
    /// One with these fields.
    #[inline]
    pub const fn new(source: Asn, tag: Tag, icv_ok: bool, record: Record) -> Self {
        Self { source, tag, icv_ok, record }
    }

    /// For filling memory that will be written over.
    #[doc(hidden)]
    pub fn blank() -> Self {
        let net = Net::of([0; 4].into());
        let record = Record {
            time: Seconds(0),
            sequence: 0,
            version: Version::V4,
            length: 0,
            shapes: Shapes::NONE,
            source: net,
            destination: net,
            slots: [0; _],
        };
        Self::new(Asn(0), Tag(0), false, record)
    }
}
