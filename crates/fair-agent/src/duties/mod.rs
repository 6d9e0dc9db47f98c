//! What an agent does unasked. Each duty has a thread, and is called several times a second.

mod aside;
mod delivery;
mod demand;
mod exchange;
mod exporter;
mod fetch;
mod held;
mod hook;
mod limits;
mod negotiate;
mod protest_calls;
mod protest_sender;
mod publisher;
mod reporter;
mod source;
mod stuck;
mod table;
mod upkeep;
mod violation_monitor;

use std::sync::Arc;

pub(crate) use publisher::publish;

use crate::state::{Current, Failure, State};

pub(crate) trait Duty: Send {
    fn tick(&mut self, state: &Arc<State>, current: &Arc<Current>) -> Result<(), Failure>;
}

/// Each with the name that its failures are logged under.
pub(crate) fn all() -> [(&'static str, Box<dyn Duty>); 11] {
    [
        ("policies", Box::<source::Source>::default()),
        ("default policies", Box::<fetch::DefaultFetcher>::default()),
        ("acceptances", Box::<delivery::Delivery>::default()),
        ("publishing", Box::<publisher::Publisher>::default()),
        ("evidence", Box::<violation_monitor::ViolationMonitor>::default()),
        ("protests", Box::<protest_sender::ProtestSender>::default()),
        ("reports", Box::<reporter::Reporter>::default()),
        ("router", Box::<aside::AsideMonitor>::default()),
        ("hook", Box::<hook::Hook>::default()),
        ("filters", Box::<exporter::Exporter>::default()),
        ("upkeep", Box::<upkeep::Upkeep>::default()),
    ]
}

/// A value that is made again whenever the node has been read again.
struct Derived<T>(Option<(Arc<Current>, T)>);

impl<T> Default for Derived<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T> Derived<T> {
    fn is_outdated(&self, current: &Arc<Current>) -> bool {
        self.0.as_ref().is_none_or(|(from, _)| !Arc::ptr_eq(from, current))
    }

    fn get(
        &mut self,
        current: &Arc<Current>,
        make: impl FnOnce() -> Result<T, Failure>,
    ) -> Result<&mut T, Failure> {
        let kept = self.0.take().filter(|(from, _)| Arc::ptr_eq(from, current));
        let value = kept.map_or_else(make, |(_, value)| Ok(value))?;
        Ok(&mut self.0.insert((current.clone(), value)).1)
    }
}
