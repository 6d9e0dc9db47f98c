//! Mixed traffic: 70% IPv4 and 80% TCP, shuffled.

use anyhow::Result;
use fair_routes::IpNet;
use fair_wire::{Stamp, Tag, Version};
use fastrand::Rng;

use crate::prefixes::{address_in, of_version};
use crate::stage::{Capture, Stage};
use crate::traffic::{SMALLEST, frame};

/// Random packets between two sets of prefixes.
#[derive(Clone, Copy)]
pub(crate) struct Load<'a> {
    /// The lab's source, if it is empty.
    pub(crate) from: &'a [IpNet],
    pub(crate) to: &'a [IpNet],
    pub(crate) packets: usize,
    pub(crate) len: usize,
    pub(crate) is_stamped: bool,
}

impl<'a> Load<'a> {
    /// The smallest FAIR packets, from the lab's source.
    pub(crate) fn to(to: &'a [IpNet], packets: usize) -> Self {
        Self { from: &[], to, packets, len: SMALLEST, is_stamped: true }
    }

    pub(crate) fn frames(self, stage: &Stage) -> impl Iterator<Item = Vec<u8>> + use<> {
        let lab =
            Vec::from_iter(["192.0.2.0/24", "2001:db8:1::/48"].iter().flat_map(|it| it.parse()));
        let from = if self.from.is_empty() { &lab } else { self.from };
        let [v4, v6] = [Version::V4, Version::V6]
            .map(|version| [from, self.to].map(|nets| of_version(nets, version)));
        let (mut random, time, Self { packets, len, is_stamped, .. }) =
            (Rng::with_seed(1), stage.now, self);
        (0..packets as u32).map(move |sequence| {
            let stamp = is_stamped.then_some(Stamp { tag: Tag(1), time, sequence, transits: 2 });
            let family = if random.u8(..10) < 7 { &v4 } else { &v6 };
            let ends = family.each_ref().map(|nets| address_in(nets, &mut random));
            frame(ends, random.u8(..10) < 8, len, stamp)
        })
    }

    pub(crate) fn capture(self, stage: &Stage, name: &str) -> Result<Capture> {
        stage.capture(name, self.frames(stage))
    }
}
