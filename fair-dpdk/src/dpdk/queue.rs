//! The queues of a running port.

use std::sync::Arc;

use super::gate::Pass;
use super::{Packets, Port, ffi};

/// The only handle to one receive queue.
#[derive(Debug)]
pub(crate) struct RxQueue(pub(super) Queue);

/// The only handle to one transmit queue.
#[derive(Debug)]
pub(crate) struct TxQueue(pub(super) Queue);

#[derive(Debug)]
pub(super) struct Queue {
    pub(super) port: u16,
    pub(super) index: u16,
    pub(super) pass: Pass,
    pub(super) running: Arc<Port>,
}

impl RxQueue {
    /// Replaces `packets` with what has arrived. Returns how many more frames were dropped for
    /// being larger than a buffer.
    #[inline]
    pub(crate) fn receive(&mut self, packets: &mut Packets) -> u16 {
        let Queue { port, index, pass, .. } = &mut self.0;
        packets.clear();
        let mut oversized = 0;
        // SAFETY: this is the queue's only handle, and the port runs while its gate is open. The
        // shim writes at most a burst, says how many, and hands over their buffers.
        pass.enter(|| unsafe {
            let count = ffi::fair_receive(*port, *index, packets.as_mut_ptr(), &mut oversized);
            packets.set_len(count.into());
        });
        oversized
    }
}

impl TxQueue {
    /// Sends from the front of `packets`, and leaves those that the port has no room for. A port
    /// that is being reset or is gone takes all, and counts them as errors.
    #[inline]
    pub(crate) fn send(&mut self, packets: &mut Packets) {
        let Queue { port, index, pass, running } = &mut self.0;
        // SAFETY: this is the queue's only handle, and the port runs while its gate is open. The
        // driver now owns the first `sent` buffers, so their packets are overwritten or forgotten,
        // not dropped.
        let entered = pass.enter(|| unsafe {
            let (first, count) = (packets.as_mut_ptr(), packets.len());
            let sent = usize::from(ffi::fair_send(*port, *index, first, count as u16));
            if sent < count {
                first.copy_from(first.add(sent), count - sent);
            }
            packets.set_len(count - sent);
        });
        if entered.is_none() {
            running.discard(packets);
        }
    }
}
