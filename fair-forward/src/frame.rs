//! Packet buffers.

/// Spare bytes in front of a frame that are enough for any header and tags that a router adds.
pub const HEADROOM: usize = 64;

/// An Ethernet frame in one piece of the caller's memory.
pub trait Frame {
    /// The frame, without its checksum.
    fn bytes(&mut self) -> &mut [u8];

    /// Makes the frame start `len` bytes earlier, if there is room.
    fn grow_front(&mut self, len: usize) -> bool;

    /// Makes the frame start `len` bytes later. It has that many.
    fn shrink_front(&mut self, len: usize);

    /// Takes padding off: the frame, with what was [`cut`](Self::cut), becomes `len` bytes long.
    fn truncate(&mut self, len: usize);

    /// How many more bytes were on the wire, where a capture kept only the start.
    #[inline]
    fn cut(&self) -> usize {
        0
    }
}

/// A [`Frame`] in an array, slice or vector.
#[derive(Clone, Debug)]
pub struct Buffer<B> {
    storage: B,
    start: usize,
    end: usize,
    cut: usize,
}

impl<B: AsRef<[u8]>> Buffer<B> {
    /// The frame that fills `storage` after `headroom` spare bytes.
    pub fn new(storage: B, headroom: usize) -> Self {
        let end = storage.as_ref().len();
        Self { storage, start: headroom.min(end), end, cut: 0 }
    }

    /// The same frame, of which `cut` more bytes were on the wire.
    pub fn with_cut(self, cut: usize) -> Self {
        Self { cut, ..self }
    }

    /// The frame as it is now.
    #[inline]
    pub fn frame(&self) -> &[u8] {
        &self.storage.as_ref()[self.start..self.end]
    }
}

impl<B: AsMut<[u8]>> Frame for Buffer<B> {
    #[inline]
    fn bytes(&mut self) -> &mut [u8] {
        &mut self.storage.as_mut()[self.start..self.end]
    }

    #[inline]
    fn grow_front(&mut self, len: usize) -> bool {
        self.start.checked_sub(len).map(|start| self.start = start).is_some()
    }

    #[inline]
    fn shrink_front(&mut self, len: usize) {
        self.start = self.end.min(self.start.saturating_add(len));
    }

    #[inline]
    fn truncate(&mut self, len: usize) {
        self.end = self.end.min(self.start.saturating_add(len));
        self.cut = self.cut.min(len - (self.end - self.start));
    }

    #[inline]
    fn cut(&self) -> usize {
        self.cut
    }
}
