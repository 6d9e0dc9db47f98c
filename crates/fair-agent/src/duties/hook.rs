//! Handing events to the operator's command, one at a time. No other thread waits for it.

use std::sync::Arc;

use super::Duty;
use crate::command::{self, Error};
use crate::problems::{self, Raised};
use crate::state::{Current, Failure, State, locked};

#[derive(Default)]
pub(super) struct Hook {
    /// Why the last call failed. The same failure is logged once.
    failure: Option<(String, Raised)>,
}

impl Duty for Hook {
    fn tick(&mut self, state: &Arc<State>, _: &Arc<Current>) -> Result<(), Failure> {
        while !state.is_stopping() {
            // For each event, so that a mended setting serves those that wait.
            let Current { node, settings } = &*state.current()?;
            self.failure.take_if(|_| settings.hook.is_empty());
            let Some((kind, event)) = locked(&state.events).next_for_hook() else { break };
            if settings.hook.is_empty() {
                continue;
            }
            let gives_up = |taken| taken > command::TIME_LIMIT || state.is_stopping();
            let result = command::run(node.dir(), &settings.hook, event, gives_up);
            let failure = result.as_ref().err().map(Error::to_string);
            if failure.as_ref() != self.failure.as_ref().map(|(text, _)| text) {
                self.failure = failure.map(|text| {
                    let line = format!("the hook failed on a `{}` event: {text}", kind.name());
                    state.log(&line);
                    (text, state.raise(problems::Kind::Hook, line))
                });
            }
            let counts = &mut locked(&state.events).hook;
            *match result {
                Ok(()) => &mut counts.succeeded,
                Err(Error::TimedOut(_)) => &mut counts.timed_out,
                Err(_) => &mut counts.failed,
            } += 1;
        }
        Ok(())
    }
}
