//! What an operator chooses about the data path.

use core::time::Duration;

use fair_crypto::Kernel;
use fair_tb::Limit;

/// What a transit AS does with suspicious traffic.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Action {
    /// Only flags it.
    Forward,
    /// Flags it, and lets it yield to other traffic.
    #[default]
    Deprioritise,
    /// Drops it.
    Drop,
}

/// What a destination does with traffic on no channel, with a FAIR header or without.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unaccountable {
    /// Forwards it.
    #[default]
    Forward,
    /// Forwards this much of it.
    Limit(Limit),
    /// Drops it.
    Drop,
    /// Lets it yield to accountable traffic on a full port, of which it keeps a share.
    Deprioritise,
}

/// The choices for one [`Router`](crate::Router). Rates are for that one alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// The IP protocol number of the FAIR header.
    pub protocol: u8,
    /// How long the source may hold a packet back, up to a second. With zero it only drops.
    pub queue_delay: Duration,
    /// Whether the source lowers the MSS of TCP connections to leave room for the header.
    pub clamp_mss: bool,
    /// What happens to suspicious traffic.
    pub suspicious: Action,
    /// For how many seconds all traffic of a neighbour that failed to flag is suspicious, unless it
    /// flags. Other ASes can bring that on an honest neighbour, so the default is 0.
    pub probation: u32,
    /// What happens to traffic for this AS that is on no channel.
    pub unaccountable: Unaccountable,
    /// How many ICMP errors to make a second. Ten times as many returning ones are rewritten.
    pub icmp_rate: u32,
    /// Count what a policy or a suspicion would drop or delay, and forward it. The source sends
    /// such packets without a header, so it still cannot be convicted.
    pub observe_only: bool,
    /// Play a rogue source, which stamps but neither shapes nor filters. It will be convicted.
    pub ignore_policy: bool,
    /// The wall clock stands still, for a replay. No channel's rate then goes by the steady one.
    #[doc(hidden)]
    pub is_clock_frozen: bool,
    /// The implementation of AES. [`Kernel::PORTABLE`] also keeps the router off vectors.
    pub kernel: Kernel,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            protocol: fair_wire::PROTOCOL,
            queue_delay: Duration::ZERO,
            clamp_mss: false,
            suspicious: Action::default(),
            probation: 0,
            unaccountable: Unaccountable::default(),
            icmp_rate: 1000,
            observe_only: false,
            ignore_policy: false,
            is_clock_frozen: false,
            kernel: Kernel::fastest(),
        }
    }
}
