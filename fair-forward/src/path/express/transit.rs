//! Transit's express lane: a survey of frames from one link, and then their write-back.

use fair_wire::ethernet::untagged_version;
use fair_wire::{Asn, Net, Version};

use super::Run;
use super::places::{V4, V6, address};
use super::survey::Context;
use super::write_back::WriteBack;
use crate::path::Pass;
use crate::{Counters, Frame, Link, Router, Settings, Sink, Tables};

/// For fewer frames in a row from one link, the general path is faster than a survey.
const FEWEST: usize = 3;

impl<T: Tables, S: Sink> Pass<'_, '_, T, S> {
    #[inline(never)]
    pub(super) fn express_transit(
        &mut self,
        run: &mut Run<'_, impl Frame, T::Hint>,
        link: &Link,
        neighbour: Asn,
    ) {
        if !self.has_survey(run, neighbour) {
            return;
        }
        let (tables, now) = (self.tables, self.second);
        let Router { survey, settings, marker, .. } = &mut *self.router;
        let Counters { marked, flagged, .. } = &mut *self.counters;
        let mut lane = WriteBack { link, neighbour, now, settings, flagged };
        while let Some(stretch) = survey.findings.stretch_from(run.next) {
            let taken = lane.take_stretch(tables, &survey.findings, run, stretch);
            if taken > 0 {
                *marked += taken as u64;
                marker.spend_nonces();
            }
            if run.next < stretch.end {
                break;
            }
        }
    }

    /// Surveys the frames ahead, unless that has been done or is not worth it.
    #[inline(always)]
    fn has_survey(&mut self, run: &mut Run<'_, impl Frame, T::Hint>, neighbour: Asn) -> bool {
        if run.next < self.surveyed_to {
            return true;
        }
        let (tables, router, addresses) = (self.tables, &mut *self.router, run.addresses);
        let Some([frame, .., last]) = run.frames.get_mut(run.next..run.next + FEWEST) else {
            return false;
        };
        let frame = &*frame.bytes();
        let destination = match frame.first_chunk().and_then(untagged_version) {
            Some(Version::V4) => address::<false>(frame, V4.destination).map(Net::of),
            _ => address::<true>(frame, V6.destination).map(Net::of),
        };
        if destination.is_some_and(|net| !tables.is_own(net))
            && last.bytes().first_chunk() == Some(&addresses)
            && let Some((key, seconds, nonces)) = router.marker.current(tables.masters())
        {
            let Settings { protocol, kernel, .. } = router.settings;
            let context = Context { addresses, neighbour, protocol, seconds };
            self.surveyed_to =
                router.survey.take(run.frames, run.next, &context, (kernel, key, nonces));
        }
        run.next < self.surveyed_to
    }
}
