//! The blocks that MACs cover, as big-endian words, for one packet or for a vector of them.

use fair_wire::Word;

use crate::kernel::Block;

/// The block of [`Fields`](crate::Fields), in their order, and of a nonce.
#[inline(always)]
pub fn fields<W: Word>([version, length, time, sequence, tag, shapes]: [W; 6], nonce: W) -> [W; 4] {
    [
        version << 24 | length << 8 | time >> 24,
        time << 8 | (sequence >> 16).bits(0xff),
        sequence << 16 | tag << 8 | shapes,
        nonce.bits(0x0f) << 24,
    ]
}

/// The block of an [`Origin`](crate::Origin), from the first 64 bits of each network in halves.
#[inline(always)]
pub fn origin<W: Word>([source, destination]: [[W; 2]; 2], neighbour: W) -> [W; 4] {
    [
        source[0],
        source[1] | destination[0] >> 16,
        destination[0] << 16 | destination[1] >> 16,
        neighbour,
    ]
}

/// What goes into a slot, from the first word of the MAC.
#[inline(always)]
pub fn slot<W: Word>(nonce: W, mac: W) -> W {
    nonce.bits(0x0f) << 4 | mac >> 28
}

#[inline(always)]
pub(crate) fn block(words: [u32; 4]) -> Block {
    let mut block = [0; 16];
    block.as_chunks_mut().0.iter_mut().zip(words).for_each(|(to, word)| *to = word.to_be_bytes());
    block
}
