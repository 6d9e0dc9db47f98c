//! The burst function.

use core::array::from_fn;
use core::time::Duration;

use fair_crypto::IcvBatch;
use fair_proof::Observation;
use fair_tb::{Bytes, Limit, Now, Policer, Rate, StepGuard, Stepped};
use fair_wire::Seconds;
use fair_wire::control::Control;

use crate::path::{self, Heads, Marker};
use crate::{Buckets, Counters, Fate, Frame, Settings, Sink, Tables, Unaccountable};

/// How many frames the router works on at once. Longer bursts are taken in parts.
pub const BURST: usize = fair_crypto::BATCH;

/// Frames that arrived together on one port.
#[derive(Debug)]
#[non_exhaustive]
pub struct Burst<'a, F> {
    /// The port.
    pub port: u16,
    /// The time.
    pub now: Now,
    /// The frames, which are changed in place.
    pub frames: &'a mut [F],
    /// Gets the fate of each. Frames that have no place here are left alone.
    pub fates: &'a mut [Fate],
    /// Is added to.
    pub counters: &'a mut Counters,
}

impl<'a, F> Burst<'a, F> {
    /// One with these fields.
    #[inline]
    pub fn new(
        port: u16,
        now: Now,
        frames: &'a mut [F],
        fates: &'a mut [Fate],
        counters: &'a mut Counters,
    ) -> Self {
        Self { port, now, frames, fates, counters }
    }
}

/// The forwarding state of one core. None of it is kept for a packet, a flow or a channel.
pub struct Router {
    pub(crate) settings: Settings,
    pub(crate) limiters: Limiters,
    pub(crate) marker: Marker,
    /// These three hold nothing from one burst to the next.
    pub(crate) icvs: IcvBatch,
    pub(crate) heads: Heads,
    pub(crate) observations: [Observation; BURST],
    pub(crate) is_silent: bool,
    pub(crate) last_stamped: Seconds,
    pub(crate) rogue_sequence: u32,
    step_guard: StepGuard,
}

pub(crate) struct Limiters {
    pub(crate) icmp_made: Policer,
    pub(crate) icmp_rewritten: Policer,
    pub(crate) unaccountable: Policer,
    /// For what goes ahead on a wire: inward and then outward, by kind.
    pub(crate) control: [[Policer; Control::KINDS]; 2],
}

impl Limiters {
    /// 4 Mbit/s: BFD for a thousand neighbours, every 150 ms.
    const CONTROL: Limit = Limit { rate: Rate(500_000), burst: Bytes(64_000) };

    fn new(settings: &Settings) -> Self {
        // These two count packets.
        let per_second = |rate| Limit { rate: Rate(rate), burst: Bytes(rate.div_ceil(10).max(10)) };
        let unaccountable = match settings.unaccountable {
            Unaccountable::Limit(limit) => limit,
            _ => per_second(0),
        };
        Self {
            icmp_made: Policer::new(per_second(settings.icmp_rate.into())),
            icmp_rewritten: Policer::new(per_second(u64::from(settings.icmp_rate.max(1)) * 10)),
            unaccountable: Policer::new(unaccountable),
            control: from_fn(|_| from_fn(|_| Policer::new(Self::CONTROL))),
        }
    }
}

impl Router {
    /// Longer would spend the three seconds that a timestamp is good for.
    const MAX_QUEUE_DELAY: Duration = Duration::from_secs(1);

    /// `seed` is for the nonces. It comes from the operating system, afresh for each core and run.
    pub fn new(settings: Settings, seed: [u8; 16]) -> Self {
        let mut marker = Marker::new(seed);
        let mut router = Self {
            settings,
            limiters: Limiters::new(&settings),
            rogue_sequence: marker.random(settings.kernel),
            marker,
            icvs: IcvBatch::new(),
            heads: Heads::NONE,
            observations: [Observation::blank(); BURST],
            is_silent: false,
            last_stamped: Seconds(0),
            step_guard: StepGuard::default(),
        };
        router.configure(settings);
        router
    }

    /// Changes the settings between bursts.
    pub fn configure(&mut self, mut settings: Settings) {
        let longest = if settings.observe_only { Duration::ZERO } else { Self::MAX_QUEUE_DELAY };
        settings.queue_delay = settings.queue_delay.min(longest);
        if settings != self.settings {
            (self.limiters, self.settings) = (Limiters::new(&settings), settings);
        }
    }

    /// The latest second that it has stamped under a policy, or 0. Whatever replaces this router
    /// must [`restart`](crate::ChannelState::restart) its channels after that.
    pub fn last_stamped(&self) -> Seconds {
        self.last_stamped
    }

    /// Takes a burst through whichever role each frame calls for, and routes it.
    pub fn forward<T: Tables>(
        &mut self,
        burst: Burst<'_, impl Frame>,
        tables: &T,
        mut buckets: Buckets<'_>,
        sink: &mut impl Sink,
    ) {
        let Burst { port, now, frames, fates, counters } = burst;
        self.watch_clock(now, &mut buckets);
        let len = frames.len().min(fates.len());
        let parts = frames[..len].chunks_mut(BURST).zip(fates.chunks_mut(BURST));
        for (part, (frames, fates)) in parts.enumerate() {
            let burst = Burst { port, now, frames, fates, counters: &mut *counters };
            path::run(self, burst, part * BURST, tables, &mut buckets, sink);
        }
    }

    #[inline]
    pub(crate) fn watch_clock(&mut self, now: Now, buckets: &mut Buckets<'_>) {
        let stepped = self.step_guard.observe(now);
        self.is_silent = stepped == Stepped::Silence;
        if stepped == Stepped::Resume {
            buckets.outgoing.iter_mut().for_each(|state| state.restart(now.unix.second()));
        }
    }
}
