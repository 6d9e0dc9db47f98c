//! What the ICV and the marks cover.

use core::fmt;

use aes::Aes128Enc;
use cbc_mac::{CbcMac, KeyInit, Mac};
use fair_wire::{Asn, Net, Seconds, Shapes, Tag, Version};
use zeroize::Zeroize;

use crate::kernel::Block;
use crate::{Digest, layout};

/// The facts of one packet that both the ICV and every mark cover.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fields {
    /// The IP version.
    pub version: Version,
    /// The IP header's length field, FAIR header included.
    pub length: u16,
    /// The full second of the timestamp.
    pub time: Seconds,
    /// The sequence number, of which 24 bits count.
    pub sequence: u32,
    /// The channel's tag.
    pub tag: Tag,
    /// The packet's abnormal shapes.
    pub shapes: Shapes,
}

impl Fields {
    /// Where [`block`](Self::block) puts the nonce.
    pub(crate) const NONCE_AT: usize = 12;

    #[inline(always)]
    pub(crate) fn block(&self, nonce: u8) -> Block {
        let Self { version, length, time, sequence, tag, shapes } = *self;
        let fields =
            [version as u32, length.into(), time.0, sequence, tag.0.into(), shapes.bits().into()];
        layout::block(layout::fields(fields, nonce.into()))
    }
}

/// Whose traffic a mark is on, so that it cannot be passed off as another's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Origin {
    /// The source's network.
    pub source: Net,
    /// The destination's network.
    pub destination: Net,
    /// The AS that handed the packet over.
    pub neighbour: Asn,
}

impl Origin {
    #[inline(always)]
    pub(crate) fn block(&self) -> Block {
        let halves = |net: Net| [(net.bits() >> 16) as u32, (net.bits() << 16) as u32];
        layout::block(layout::origin(
            [halves(self.source), halves(self.destination)],
            self.neighbour.0,
        ))
    }
}

/// An AES-128 key for one kind of MAC: CBC-MAC is safe only at one input length for each key.
#[derive(Clone)]
pub struct MacKey(pub(crate) Block);

impl MacKey {
    /// The key with these bytes.
    pub const fn from_bytes(bytes: [u8; 16]) -> Self {
        Self(bytes)
    }

    pub(crate) fn derived(mut digest: Digest) -> Self {
        let mut key = Self([0; 16]);
        key.0.copy_from_slice(&digest.0[..16]);
        digest.0.zeroize();
        key
    }

    /// The ICV of one packet. [`IcvBatch`](crate::IcvBatch) is much faster for many.
    pub fn icv(&self, fields: &Fields) -> u8 {
        self.mac(&fields.block(0))[0]
    }

    /// The slot for one packet: the nonce's low four bits, then the MAC.
    /// [`MarkBatch`](crate::MarkBatch) is much faster for many.
    pub fn mark(&self, origin: &Origin, fields: &Fields, nonce: u8) -> u8 {
        slot(nonce, &self.mac([origin.block(), fields.block(nonce)].as_flattened()))
    }

    /// One MAC of whole blocks. Bursts go to a [`Kernel`](crate::Kernel) instead.
    pub(crate) fn mac(&self, message: &[u8]) -> Block {
        let mac = CbcMac::<Aes128Enc>::new((&self.0).into());
        mac.chain_update(message).finalize().into_bytes().into()
    }
}

#[inline]
pub(crate) fn slot(nonce: u8, mac: &Block) -> u8 {
    layout::slot(nonce.into(), u32::from(mac[0]) << 24) as u8
}

impl Drop for MacKey {
    fn drop(&mut self) {
        self.0.zeroize();
    }
}

impl fmt::Debug for MacKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("MacKey(..)")
    }
}
