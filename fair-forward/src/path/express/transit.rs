//! Transit's express lane: a survey of frames from one link, and then their write-back.

use fair_wire::ethernet::untagged_version;
use fair_wire::{Asn, IpHeader, Version};

use super::Run;
use super::survey::{Context, Stretch};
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
        while let Some(stretch) = survey.stretch_from(run.next) {
            let (first, Stretch { is_marked, end, .. }) = (run.next, stretch);
            match stretch.version {
                Version::V4 => lane.take_stretch::<true, T>(tables, survey, run, &stretch),
                Version::V6 => lane.take_stretch::<false, T>(tables, survey, run, &stretch),
            }
            if is_marked && run.next > first {
                *marked += (run.next - first) as u64;
                marker.spend_nonces();
            }
            if run.next < end {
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
        let Some([frame, others @ ..]) = run.frames.get_mut(run.next..run.next + FEWEST) else {
            return false;
        };
        let ip = frame.bytes().split_first_chunk().and_then(|(ethernet, packet)| {
            IpHeader::parse_simple(untagged_version(ethernet)?, packet)
        });
        if ip.is_some_and(|ip| !tables.is_own(ip.nets()[1]))
            && others.iter_mut().all(|other| other.bytes().first_chunk() == Some(&addresses))
            && let Some((key, seconds, nonces)) =
                router.marker.current(self.second, tables.masters())
        {
            let Settings { protocol, kernel, .. } = router.settings;
            let context = Context { addresses, neighbour, protocol, seconds, key, nonces, kernel };
            self.surveyed_to = router.survey.take(run.frames, run.next, &context);
        }
        run.next < self.surveyed_to
    }
}
