//! The Internet checksum (RFC 1071).

/// The unfolded sum of `bytes`, which must start at an even offset of what is being summed.
#[inline]
pub(crate) fn sum(bytes: &[u8]) -> u64 {
    // The sum is the same in either byte order, so it is taken in the machine's.
    let (words, rest) = bytes.as_chunks::<4>();
    let mut last = [0; 4];
    last.iter_mut().zip(rest).for_each(|(to, from)| *to = *from);
    let whole: u64 = words.iter().map(|word| u64::from(u32::from_ne_bytes(*word))).sum();
    whole + u64::from(u32::from_ne_bytes(last))
}

/// Whether summed data, its checksum included, is intact.
#[inline]
pub(crate) fn holds(sum: u64) -> bool {
    sum.is_multiple_of(0xffff)
}

/// The checksum field for data that was summed with that field zero.
#[inline]
pub(crate) fn field(sum: u64) -> [u8; 2] {
    let (folded, carry) = (sum as u32).overflowing_add((sum >> 32) as u32);
    let folded = folded + u32::from(carry);
    let (folded, carry) = (folded as u16).overflowing_add((folded >> 16) as u16);
    (!(folded + u16::from(carry))).to_ne_bytes()
}
