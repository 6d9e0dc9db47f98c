//! The records of a protest as bytes.
//!
//! A record is a byte that says which fields differ from what the record before predicts, those
//! fields, and the slots. A flood then takes a few bytes a packet to send and to hash, and no
//! record takes less than two, so a small body cannot unpack into a large one.

use fair_crypto::{Digest, Hasher, Label};
use fair_policy::MAX_TRANSITS;
use fair_wire::{Net, SEQUENCE_SPACE, Seconds, Shapes, Version};

use crate::{Error, Record};

/// The most records in one protest: a minute of the fastest channel.
pub const MAX_RECORDS: u64 = 1 << 30;

const FIELDS: usize = 7;
/// The bytes of each field: time, sequence number, version, length, shapes and the two networks.
const WIDTHS: [usize; FIELDS] = [4, 3, 1, 2, 1, 6, 6];
const SEQUENCE: usize = 1;
pub(crate) const MAX_FIELDS_LEN: usize = 23;
const MAX_RECORD_LEN: usize = 1 + MAX_FIELDS_LEN + MAX_TRANSITS;

/// What a protest's head says of its records.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Body {
    /// How many there are.
    pub records: u64,
    /// How many bytes they take.
    pub len: u64,
    /// The hash of those bytes.
    pub digest: Digest,
}

/// What the encoder and the decoder both keep track of.
#[derive(Clone, Debug)]
struct Stream {
    slots: usize,
    /// The last record's fields, with the next sequence number.
    predicted: [u64; FIELDS],
    last: Option<Record>,
    records: u64,
    len: u64,
    hasher: Hasher,
}

impl Stream {
    fn new(slots: usize) -> Self {
        let (slots, hasher) = (slots.min(MAX_TRANSITS), Hasher::new(Label::Records));
        Self { slots, predicted: [0; FIELDS], last: None, records: 0, len: 0, hasher }
    }

    #[inline(always)]
    fn advance(&mut self, record: &Record, fields: [u64; FIELDS]) -> Result<(), Error> {
        if self.last.as_ref().is_some_and(|last| last >= record) {
            return Err(Error::Order(self.records));
        }
        self.last = Some(*record);
        self.predicted = fields;
        self.predicted[SEQUENCE] += 1;
        self.records += 1;
        Ok(())
    }

    fn absorb(&mut self, bytes: &[u8]) {
        self.len += bytes.len() as u64;
        self.hasher.update(bytes);
    }

    fn finish(self) -> Body {
        Body { records: self.records, len: self.len, digest: self.hasher.finish() }
    }
}

fn to_fields(record: &Record) -> [u64; FIELDS] {
    let Record { time, sequence, version, length, shapes, source, destination, .. } = *record;
    let (time, shapes) = (time.0.into(), shapes.bits().into());
    [
        time,
        sequence.into(),
        version as u64,
        length.into(),
        shapes,
        source.bits(),
        destination.bits(),
    ]
}

#[inline(always)]
fn from_fields(fields: [u64; FIELDS], slots: [u8; MAX_TRANSITS]) -> Option<Record> {
    let [time, sequence, version, length, shapes, source, destination] = fields;
    let version = Version::from_number(version as u8)?;
    Some(Record {
        time: Seconds(time as u32),
        sequence: Some(sequence as u32).filter(|sequence| *sequence < SEQUENCE_SPACE)?,
        version,
        length: length as u16,
        shapes: Shapes::from_bits(shapes as u8)?,
        source: Net::from_bits(version, source)?,
        destination: Net::from_bits(version, destination)?,
        slots,
    })
}

/// Turns records into a protest's body.
#[derive(Clone, Debug)]
pub struct Encoder {
    stream: Stream,
    bytes: [u8; MAX_RECORD_LEN],
}

impl Encoder {
    /// For a policy with so many transit ASes.
    pub fn new(transits: usize) -> Self {
        Self { stream: Stream::new(transits), bytes: [0; MAX_RECORD_LEN] }
    }

    /// The bytes of the next record, which must sort after the last.
    pub fn push(&mut self, record: &Record) -> Result<&[u8], Error> {
        let (fields, predicted) = (to_fields(record), self.stream.predicted);
        let (slots, unused) = record.slots.split_at(self.stream.slots);
        if from_fields(fields, record.slots) != Some(*record)
            || unused.iter().any(|slot| *slot != 0)
        {
            return Err(Error::Record(self.stream.records));
        }
        self.stream.advance(record, fields)?;
        self.bytes[0] = 0;
        let mut len = 1;
        for (at, width) in WIDTHS.into_iter().enumerate() {
            if fields[at] != predicted[at] {
                self.bytes[0] |= 1 << at;
                self.bytes[len..][..width].copy_from_slice(&fields[at].to_be_bytes()[8 - width..]);
                len += width;
            }
        }
        self.bytes[len..][..slots.len()].copy_from_slice(slots);
        let bytes = &self.bytes[..len + slots.len()];
        self.stream.absorb(bytes);
        Ok(bytes)
    }

    /// What the protest's head must say.
    pub fn finish(self) -> Body {
        self.stream.finish()
    }
}

/// Reads a protest's body, in pieces of any size.
#[derive(Clone, Debug)]
pub struct Decoder {
    stream: Stream,
    promised: Body,
    /// The start of a record that the last piece ended in.
    partial: heapless::Vec<u8, MAX_RECORD_LEN>,
    failure: Option<Error>,
}

impl Decoder {
    pub(crate) fn new(transits: usize, promised: Body) -> Self {
        Self {
            stream: Stream::new(transits),
            promised,
            partial: heapless::Vec::new(),
            failure: None,
        }
    }

    /// Calls `each` with the records that `piece` completes. They are not known to be the signed
    /// ones until [`finish`](Self::finish) succeeds. An error is final.
    #[inline]
    pub fn feed(&mut self, piece: &[u8], each: impl FnMut(&Record)) -> Result<(), Error> {
        if self.failure.is_none() {
            self.failure = self.decode(piece, each).err();
        }
        self.failure.map_or(Ok(()), Err)
    }

    /// Checks that what was fed is exactly what the destination signed.
    pub fn finish(self) -> Result<(), Error> {
        match self.failure {
            Some(failure) => Err(failure),
            None if self.stream.len < self.promised.len => {
                Err(fair_policy::Error::Truncated.into())
            }
            None if self.partial.is_empty() && self.stream.finish() == self.promised => Ok(()),
            None => Err(Error::Body),
        }
    }

    #[inline]
    fn decode(&mut self, mut piece: &[u8], mut each: impl FnMut(&Record)) -> Result<(), Error> {
        if piece.len() as u64 > self.promised.len - self.stream.len {
            return Err(Error::Body);
        }
        self.stream.absorb(piece);
        loop {
            // Away from the ends of a piece, a record is read in place and at a fixed width.
            while let Some(window) = piece.first_chunk().filter(|_| self.partial.is_empty()) {
                let (record, len) = self.next(window)?;
                each(&record);
                piece = &piece[len..];
            }
            let Some(byte) = piece.split_off_first() else { return Ok(()) };
            self.partial.push(*byte).map_err(|_| Error::Record(self.stream.records))?;
            let present =
                WIDTHS.iter().enumerate().filter(|(at, _)| self.partial[0] >> at & 1 != 0);
            let len = 1 + present.map(|(_, width)| width).sum::<usize>() + self.stream.slots;
            if self.partial.len() == len {
                let mut window = [0; MAX_RECORD_LEN];
                window[..len].copy_from_slice(&self.partial);
                self.partial.clear();
                each(&self.next(&window)?.0);
            }
        }
    }

    #[inline(always)]
    fn next(&mut self, window: &[u8; MAX_RECORD_LEN]) -> Result<(Record, usize), Error> {
        let malformed = Error::Record(self.stream.records);
        let mut fields = self.stream.predicted;
        let mut len = 1;
        let mut is_canonical = window[0] >> FIELDS == 0;
        for (at, width) in WIDTHS.into_iter().enumerate() {
            if window[0] >> at & 1 != 0 {
                let bytes = window[len..].first_chunk().ok_or(malformed)?;
                let value = u64::from_be_bytes(*bytes) >> (64 - 8 * width);
                is_canonical &= value != fields[at];
                fields[at] = value;
                len += width;
            }
        }
        let used = u128::MAX.unbounded_shr(8 * (MAX_TRANSITS - self.stream.slots) as u32);
        let slots = u128::from_le_bytes(*window[len..].first_chunk().ok_or(malformed)?) & used;
        let record = from_fields(fields, slots.to_le_bytes()).filter(|_| is_canonical);
        let record = record.ok_or(malformed)?;
        self.stream.advance(&record, fields)?;
        Ok((record, len + self.stream.slots))
    }
}
