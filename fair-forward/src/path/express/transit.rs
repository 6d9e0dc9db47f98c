//! Transit's express lane: a survey of the whole burst, and then its write-back.

use fair_wire::ethernet::untagged_version;
use fair_wire::{Asn, IpHeader, Version};

use super::Run;
use super::survey::{Setting, Stretch};
use super::write_back::WriteBack;
use crate::path::Pass;
use crate::{Counters, Frame, Link, Router, Settings, Sink, Tables};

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
        let mut lane = WriteBack { tables, survey, link, neighbour, now, settings, flagged };
        while let Some(stretch) = survey.stretch_from(run.next) {
            let (first, Stretch { is_marked, end, .. }) = (run.next, stretch);
            match stretch.version {
                Version::V4 => lane.take_stretch(run, &stretch, Version::V4),
                Version::V6 => lane.take_stretch(run, &stretch, Version::V6),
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

    /// Surveys the burst when its first frame in transit comes up. That one's link is the only one
    /// whose frames can take this lane.
    #[inline(always)]
    fn has_survey(&mut self, run: &mut Run<'_, impl Frame, T::Hint>, neighbour: Asn) -> bool {
        if let Some(macs) = self.surveyed {
            return macs == run.macs;
        }
        let (tables, router) = (self.tables, &mut *self.router);
        let ip = run.frames.get_mut(run.next).and_then(|frame| {
            let (ethernet, packet) = frame.bytes().split_first_chunk()?;
            IpHeader::parse_simple(untagged_version(ethernet)?, packet)
        });
        if ip.is_some_and(|ip| !tables.is_own(ip.nets()[1]))
            && let Some((key, seconds, nonces)) =
                router.marker.current(self.second, tables.masters())
        {
            let Settings { protocol, kernel, .. } = router.settings;
            let setting =
                Setting { macs: run.macs, neighbour, protocol, seconds, key, nonces, kernel };
            router.survey.take(run.frames, &setting);
            self.surveyed = Some(run.macs);
        }
        self.surveyed.is_some()
    }
}
