//! The AS path of a channel.

use core::{fmt, iter};

use fair_wire::Asn;

use crate::Error;
use crate::encoding::{Reader, Writer};
use crate::error::at_most;

/// The most ASes between a source and a destination.
pub const MAX_HOPS: usize = 64;
/// The most of them that may cooperate.
pub const MAX_TRANSITS: usize = 16;

/// An AS between the source and the destination.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hop {
    /// Its number.
    pub asn: Asn,
    /// Whether it marks packets, which makes it one of the channel's transit ASes.
    pub cooperates: bool,
}

/// Every AS from the source to the destination, each once.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Path {
    source: Asn,
    hops: heapless::Vec<Hop, MAX_HOPS>,
    destination: Asn,
}

impl Path {
    /// Checks the limits, and that no AS appears twice.
    pub fn new(source: Asn, hops: &[Hop], destination: Asn) -> Result<Self, Error> {
        at_most(hops.len(), MAX_HOPS, "ASes on a path")?;
        let path = Self { source, hops: hops.iter().copied().collect(), destination };
        at_most(path.transits().count(), MAX_TRANSITS, "cooperating transit ASes")?;
        if path.asns().enumerate().any(|(at, asn)| path.asns().take(at).any(|seen| seen == asn)) {
            return Err(Error::Invalid("an AS is on the path twice"));
        }
        Ok(path)
    }

    /// The source AS.
    pub fn source(&self) -> Asn {
        self.source
    }

    /// The destination AS.
    pub fn destination(&self) -> Asn {
        self.destination
    }

    /// The ASes between the two.
    pub fn hops(&self) -> &[Hop] {
        &self.hops
    }

    /// The cooperating ASes between the two, in the order of their slots.
    pub fn transits(&self) -> impl Iterator<Item = Asn> {
        self.hops.iter().filter(|hop| hop.cooperates).map(|hop| hop.asn)
    }

    /// The slot of a transit AS.
    pub fn slot(&self, asn: Asn) -> Result<usize, Error> {
        self.transits().position(|transit| transit == asn).ok_or(Error::NotTransit(asn))
    }

    /// The neighbour from which `asn` gets the traffic: the last before it.
    pub fn before(&self, asn: Asn) -> Asn {
        self.asns().take_while(|earlier| *earlier != asn).last().unwrap_or(self.source)
    }

    /// The neighbour to which the source sends the traffic.
    pub fn first_hop(&self) -> Asn {
        self.hops.first().map_or(self.destination, |hop| hop.asn)
    }

    fn asns(&self) -> impl Iterator<Item = Asn> {
        iter::once(self.source).chain(self.hops.iter().map(|hop| hop.asn)).chain([self.destination])
    }

    pub(crate) fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        let (source, destination) = (reader.asn()?, reader.asn()?);
        let mut hops = [Hop { asn: source, cooperates: false }; u8::MAX as usize];
        let hops = &mut hops[..reader.u8()?.into()];
        for hop in &mut *hops {
            *hop = Hop { asn: reader.asn()?, cooperates: reader.flag()? };
        }
        Self::new(source, hops, destination)
    }

    pub(crate) fn write<'o>(&self, writer: Writer<'o>) -> Writer<'o> {
        let writer = writer.u32(self.source.0).u32(self.destination.0);
        self.hops.iter().fold(writer.bytes(&[self.hops.len() as u8]), |writer, hop| {
            writer.u32(hop.asn.0).bytes(&[hop.cooperates.into()])
        })
    }
}

/// An AS that does not cooperate is shown in parentheses.
impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.source)?;
        for Hop { asn, cooperates } in &self.hops {
            if *cooperates { write!(f, " > {asn}") } else { write!(f, " > ({asn})") }?;
        }
        write!(f, " > {}", self.destination)
    }
}
