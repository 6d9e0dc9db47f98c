//! The caller's packets as frames.

use std::ffi::{CStr, CString};
use std::slice;
use std::sync::LazyLock;

use fair_forward::{DropReason, Exit, Fate, Frame, HostReason, NextHop, Route, Side};
use fair_wire::Asn;
use fair_wire::ethernet::{Framing, Mac, Vlan};

use crate::{FAIR_DROP, FAIR_FRAGMENTED, FAIR_HEADROOM, FAIR_HOST, FAIR_SEND, FairPacket};

const _: () = assert!(FAIR_HEADROOM as usize >= fair_forward::HEADROOM);

/// Each list of reasons only grows at its end, so a reason keeps its number.
const FIRST_DROP_REASON: u8 = 1;
const FIRST_HOST_REASON: u8 = 128;

/// A packet whose pointers the caller has vouched for.
#[repr(transparent)]
pub(crate) struct Descriptor(FairPacket);

impl Descriptor {
    /// `None` if the array or one of its buffers is null.
    ///
    /// # Safety
    /// As for [`fair_forward`](crate::fair_forward).
    pub(crate) unsafe fn array<'a>(first: *mut FairPacket, count: u16) -> Option<&'a mut [Self]> {
        if count == 0 || first.is_null() {
            return (count == 0).then_some(&mut []);
        }
        // SAFETY: the caller's promise, and the two types have one layout.
        let array = unsafe { slice::from_raw_parts_mut(first.cast::<Self>(), count.into()) };
        array.iter().all(|packet| !packet.0.buffer.is_null()).then_some(array)
    }

    /// The route that the caller has chosen, if any.
    #[inline]
    pub(crate) fn route(&self) -> Option<Route> {
        // SAFETY: vouched for in `array`.
        let hop = unsafe { self.0.next_hop.as_ref() }?;
        let [outer, inner] = hop.vlan;
        let framing = Framing::new(Mac(hop.destination), Mac(hop.source), Vlan { outer, inner });
        let side =
            if hop.neighbour == 0 { Side::Internal } else { Side::External(Asn(hop.neighbour)) };
        Some(Route::Via(NextHop::new(hop.port, framing, hop.mtu, side)))
    }

    #[inline]
    pub(crate) fn settle(&mut self, fate: Fate) {
        let nowhere = Exit::on(0);
        let (fate, reason, exit) = match fate {
            Fate::Send(exit) => (FAIR_SEND, 0, exit),
            Fate::Fragmented => (FAIR_FRAGMENTED, 0, nowhere),
            Fate::Host(reason) => (FAIR_HOST, FIRST_HOST_REASON + reason as u8, nowhere),
            Fate::Drop(reason) => (FAIR_DROP, FIRST_DROP_REASON + reason as u8, nowhere),
        };
        let (delay_ns, low_priority) = (exit.delay().as_nanos() as u32, exit.low_priority.into());
        let (port, high_priority) = (exit.port, exit.is_high_priority().into());
        self.0 = FairPacket { delay_ns, port, fate, reason, low_priority, high_priority, ..self.0 };
    }
}

impl Frame for Descriptor {
    #[inline]
    fn bytes(&mut self) -> &mut [u8] {
        let FairPacket { buffer, offset, len, .. } = self.0;
        // SAFETY: vouched for in `array`, and no method moves the frame's end outward.
        unsafe { slice::from_raw_parts_mut(buffer.add(offset as usize), len as usize) }
    }

    #[inline]
    fn grow_front(&mut self, len: usize) -> bool {
        let fits = len <= self.0.offset as usize;
        if fits {
            self.0.offset -= len as u32;
            self.0.len = self.0.len.saturating_add(len as u32);
        }
        fits
    }

    #[inline]
    fn shrink_front(&mut self, len: usize) {
        let len = len.min(self.0.len as usize) as u32;
        self.0.offset = self.0.offset.saturating_add(len);
        self.0.len -= len;
    }

    #[inline]
    fn truncate(&mut self, len: usize) {
        self.0.len = len.min(self.0.len as usize) as u32;
    }
}

pub(crate) fn reason_name(reason: u8) -> Option<&'static CStr> {
    static NAMES: LazyLock<[Option<CString>; 256]> = LazyLock::new(|| {
        std::array::from_fn(|number| {
            let name = match number.checked_sub(FIRST_HOST_REASON.into()) {
                Some(at) => HostReason::ALL.get(at)?.name(),
                None => DropReason::ALL.get(number.checked_sub(FIRST_DROP_REASON.into())?)?.name(),
            };
            CString::new(name).ok()
        })
    });
    NAMES[usize::from(reason)].as_deref()
}
