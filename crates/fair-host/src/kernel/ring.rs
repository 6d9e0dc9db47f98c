//! A queue of frames between two threads that neither locks nor allocates.
//!
//! Frames are copied, so that the kernel's side never holds a DPDK buffer or touches a pool.

use rtrb::{Consumer, Producer, RingBuffer};

const BYTES: usize = 1 << 20;
/// The port and the length.
const PREFIX: usize = 4;

pub(super) struct Writer(Producer<u8>);

/// The end of the queue that frames come out of.
pub(super) struct Reader {
    bytes: Consumer<u8>,
    frame: Box<[u8]>,
}

pub(super) fn ring() -> (Writer, Reader) {
    let (producer, bytes) = RingBuffer::new(BYTES);
    (Writer(producer), Reader { bytes, frame: vec![0; u16::MAX.into()].into() })
}

impl Writer {
    /// False if there is no room.
    pub(super) fn push(&mut self, port: u16, frame: &[u8]) -> bool {
        let Ok(len) = u16::try_from(frame.len()) else { return false };
        let Ok(chunk) = self.0.write_chunk_uninit(PREFIX + frame.len()) else { return false };
        let prefix = port.to_le_bytes().into_iter().chain(len.to_le_bytes());
        chunk.fill_from_iter(prefix.chain(frame.iter().copied()));
        true
    }
}

impl Reader {
    /// The next frame and its port.
    pub(super) fn pop(&mut self) -> Option<(u16, &[u8])> {
        let mut prefix = [0; PREFIX];
        self.bytes.pop_entire_slice(&mut prefix).ok()?;
        let [port, len] = [0, 2].map(|at| u16::from_le_bytes([prefix[at], prefix[at + 1]]));
        let frame = &mut self.frame[..len.into()];
        self.bytes.pop_entire_slice(frame).ok()?;
        Some((port, frame))
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    pub(super) fn is_abandoned(&self) -> bool {
        self.bytes.is_abandoned()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_stay_whole_when_it_fills_and_wraps() {
        let (mut writer, mut reader) = ring();
        let frame = |number: u16| vec![number as u8; 9001];
        for _ in 0..3 {
            let taken = (0..).take_while(|&number| writer.push(number, &frame(number))).count();
            assert_eq!(taken, BYTES / (9001 + PREFIX));
            for number in 0..taken as u16 {
                assert_eq!(reader.pop(), Some((number, &frame(number)[..])));
            }
            assert_eq!(reader.pop(), None);
        }
    }
}
