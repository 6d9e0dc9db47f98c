//! Logs the kernel's routes that the router does not use, but not a million of them.

use std::time::{Duration, Instant};

use ipnet::IpNet;

const MOST_LINES: u64 = 10;
const PERIOD: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reason {
    NoTap,
    LinkDown,
    NotForAll,
    Type,
}

#[derive(Default)]
pub(super) struct LeftOut {
    /// When the period of the first of them ends.
    until: Option<Instant>,
    count: u64,
}

impl LeftOut {
    pub(super) fn note(&mut self, prefix: IpNet, reason: Reason) {
        self.until.get_or_insert_with(|| Instant::now() + PERIOD);
        self.count += 1;
        if self.count <= MOST_LINES {
            let why = match reason {
                Reason::NoTap => "it leaves by no link's tap",
                Reason::LinkDown => "its link is down",
                Reason::NotForAll => "it is only for some sources or one TOS",
                Reason::Type => "it is not unicast, blackhole, unreachable or prohibit",
            };
            tracing::warn!(%prefix, "a route of the kernel is left out: {why}");
        }
    }

    /// Call this often. At the end of a period it logs how many routes got no line.
    pub(super) fn sum_up(&mut self) {
        if self.until.take_if(|until| Instant::now() >= *until).is_some() {
            let routes = std::mem::take(&mut self.count).saturating_sub(MOST_LINES);
            if routes > 0 {
                tracing::warn!(
                    routes,
                    "more routes of the kernel were left out in the last minute"
                );
            }
        }
    }
}
