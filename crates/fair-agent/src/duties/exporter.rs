//! As a transit AS: keeping filter files in step with the penalties, also as those end.

use std::sync::Arc;

use fair_node::{Penalty, Watch};

use super::{Derived, Duty};
use crate::command;
use crate::filters::Export;
use crate::state::{Current, Failure, State};

/// The penalties that the files hold, once they have been written and loaded.
#[derive(Default)]
pub(super) struct Exporter(Derived<(Watch, Option<Vec<Penalty>>)>);

impl Duty for Exporter {
    fn tick(&mut self, state: &Arc<State>, current: &Arc<Current>) -> Result<(), Failure> {
        let (Current { node, settings }, now) = (&**current, state.now());
        if settings.filter.is_empty() {
            return Ok(());
        }
        let (watch, written) = self.0.get(current, || Ok((Watch::new(node.dir()), None)))?;
        let still_hold = |penalties: &Vec<Penalty>| penalties.iter().all(|it| now < it.until);
        if !watch.changed() && written.as_ref().is_some_and(still_hold) {
            return Ok(());
        }
        let (before, penalties) = (written.take(), node.penalties(now)?);
        if before.as_ref() != Some(&penalties) {
            let results = settings.filter.iter().map(|filter| {
                let text = Export { node, penalties: &penalties, format: filter.format.0, now };
                fair_files::write(&node.dir().join(&filter.path), text.to_string().as_bytes())?;
                let gives_up = |taken| taken > command::TIME_LIMIT;
                Ok(command::run(node.dir(), &filter.then, String::new(), gives_up)?)
            });
            // All of them, though one fails.
            results.collect::<Vec<_>>().into_iter().collect::<Result<(), Failure>>()?;
            state.log(format!("exported filters; penalties in force: {}", penalties.len()));
        }
        *written = Some(penalties);
        Ok(())
    }
}
