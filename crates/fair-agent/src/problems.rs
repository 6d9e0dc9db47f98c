//! What is wrong at present. A problem stands for as long as the code that found it holds it.

use std::sync::{Arc, Weak};

use crate::monitor::Problem;

#[derive(Clone, Copy)]
pub(crate) enum Kind {
    Settings,
    Duty,
    Hook,
    DefaultPolicy,
    Setup,
    Call,
}

impl Kind {
    /// In the order of the variants, which is the order in which they are listed.
    pub(crate) const NAMES: [&str; 6] =
        ["settings", "duty", "hook", "default-policy", "setup", "call"];
}

/// Dropping it ends the problem.
pub(crate) type Raised = Arc<Problem>;

#[derive(Default)]
pub(crate) struct Problems([Vec<Weak<Problem>>; Kind::NAMES.len()]);

impl Problems {
    pub(crate) fn raise(&mut self, kind: Kind, since: u32, message: String) -> Raised {
        let (all, kind) = (&mut self.0[kind as usize], Kind::NAMES[kind as usize].into());
        if all.len() == all.capacity() {
            all.retain(|problem| problem.strong_count() > 0);
            // Or a nearly full list would be swept at every call.
            all.reserve(all.len());
        }
        let problem = Arc::new(Problem { kind, since, message });
        all.push(Arc::downgrade(&problem));
        problem
    }

    pub(crate) fn standing(&self) -> Vec<Raised> {
        self.0.iter().flatten().filter_map(Weak::upgrade).collect()
    }
}
