//! The IP headers of eight frames: what `IpHeader::parse_simple` and `scope` check, side by side.

use fair_wire::Version;

use crate::wide::{Vector, Words, word};

/// What either version says, in one form. Bytes are in the order of the wire unless they are
/// called a number.
#[derive(Clone, Copy)]
pub(super) struct Ip<V> {
    /// Zero where the header is right and lets the packet go on.
    pub(super) faults: Words<V>,
    /// The numbers in its fields.
    pub(super) version: Words<V>,
    pub(super) length: Words<V>,
    pub(super) protocol: Words<V>,
    /// The numbers of bytes in the header, and in the packet.
    pub(super) header_len: Words<V>,
    pub(super) size: Words<V>,
    /// The word that holds the TTL, as it leaves.
    pub(super) ttl_word: Words<V>,
    /// The source's network and then the destination's, six bytes each.
    pub(super) nets: [Words<V>; 3],
    /// The twelve bytes after the header.
    pub(super) payload: [Words<V>; 3],
}

impl<V: Vector> Ip<V> {
    /// From the first 32 bytes of each packet that has no options (RFC 791).
    #[inline(always)]
    pub(super) fn v4(words: [[Words<V>; 4]; 2]) -> Self {
        let [[start, fragment, ttl_word, source], [destination, payload @ ..]] = words;
        let length = start.swap_bytes() & 0xffff;

        // The low halves are summed in place, and what the high halves add to that is taken off.
        let checksum = ttl_word >> 16;
        let highs = (start >> 16) + (fragment >> 16) + checksum;
        let highs = highs + (source >> 16) + (destination >> 16);
        let sum = start + fragment + ttl_word + source + destination - (highs << 16) + highs;
        let damage = (sum & 0xffff) + (sum >> 16) - 0xffff;

        // What `IpHeader::decrement_ttl` does, with the checksum's bytes the other way round.
        let carry = checksum.exceeds(0xfffd) & 0x1_0000;

        let firsts = first_bytes(source, destination);
        let martian = firsts.bytes_outside(1, 223) | firsts.bytes_equal(word([127, 127, 169, 169]));
        Self {
            faults: damage | martian | Words::from(word([2, 0, 0, 0])).bytes_over(ttl_word),
            version: (Version::V4 as u32).into(),
            length,
            protocol: ttl_word.byte(1),
            header_len: 20.into(),
            size: length,
            ttl_word: ttl_word + (0x1_0000 - 1) + carry,
            nets: [source & 0x00ff_ffff, destination << 16, destination.byte(2)],
            payload,
        }
    }

    /// From the first 32 bytes of each packet (RFC 8200), and the twelve after the header.
    #[inline(always)]
    pub(super) fn v6(words: [[Words<V>; 4]; 2], payload: [Words<V>; 3]) -> Self {
        let [[_, ttl_word, source, source_next], [_, _, destination, destination_next]] = words;
        let length = ttl_word.swap_bytes() >> 16;
        // Next header 0 is Hop-by-Hop.
        let too_low = Words::from(word([0, 0, 1, 2])).bytes_over(ttl_word);
        Self {
            faults: too_low | first_bytes(source, destination).bytes_outside(1, 0xfd),
            version: (Version::V6 as u32).into(),
            length,
            protocol: ttl_word.byte(2),
            header_len: 40.into(),
            size: length + 40,
            ttl_word: ttl_word - word([0, 0, 0, 1]),
            nets: [
                source,
                (source_next & 0xffff) | (destination << 16),
                (destination >> 16) | (destination_next << 16),
            ],
            payload,
        }
    }

    /// These headers where `mask` holds, and the others elsewhere.
    #[inline(always)]
    pub(super) fn or_else(self, mask: Words<V>, other: Self) -> Self {
        macro_rules! select {
            ($($field:ident),* ; $($array:ident),*) => {
                Self {
                    $($field: mask.select(self.$field, other.$field),)*
                    $($array: [
                        mask.select(self.$array[0], other.$array[0]),
                        mask.select(self.$array[1], other.$array[1]),
                        mask.select(self.$array[2], other.$array[2]),
                    ],)*
                }
            };
        }
        select!(faults, version, length, protocol, header_len, size, ttl_word; nets, payload)
    }
}

/// The first byte of one address and of the other, twice over.
#[inline(always)]
fn first_bytes<V: Vector>(one: Words<V>, other: Words<V>) -> Words<V> {
    let both = one.byte(0) | (other.byte(0) << 8);
    both | (both << 16)
}
