//! What all of an agent's threads share.

use std::collections::VecDeque;
use std::fmt::Display;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use fair_crypto::Digest;
use fair_files::printable;
use fair_node::{Error, Node};
use fair_wire::Seconds;

use crate::events::{Event, Events, shortened};
use crate::http::Client;
use crate::monitor::Requests;
use crate::problems::{self, Problems, Raised};
use crate::reports::Report;
use crate::settings::Settings;

/// Why a piece of work failed, for the log.
pub(crate) type Failure = Box<dyn std::error::Error + Send + Sync>;

/// The node and its settings at one moment.
pub(crate) struct Current {
    pub(crate) node: Node,
    pub(crate) settings: Settings,
}

pub(crate) struct State {
    pub(crate) client: Client,
    /// Held from counting a source's policies until it has been granted another.
    pub(crate) granting: Mutex<()>,
    pub(crate) started: Instant,
    pub(crate) events: Mutex<Events>,
    pub(crate) problems: Mutex<Problems>,
    pub(crate) requests: Mutex<Requests>,
    /// Those whose page is to be written, or has new verdicts to show.
    pub(crate) new_reports: Mutex<Vec<Report>>,
    /// The latest protests whose conclusion was an event, each with its number of verdicts.
    pub(crate) concluded: Mutex<VecDeque<(Digest, usize)>>,
    pub(crate) is_stopping: Arc<AtomicBool>,
    current: Mutex<Arc<Current>>,
    /// While the settings on disk are refused.
    refusal: Mutex<Option<Raised>>,
    clock: Box<dyn Fn() -> Seconds + Send + Sync>,
    log: Box<dyn Fn(&str) + Send + Sync>,
}

impl State {
    pub(crate) fn new(
        current: Current,
        clock: impl Fn() -> Seconds + Send + Sync + 'static,
        log: impl Fn(&str) + Send + Sync + 'static,
    ) -> Result<Self, Error> {
        Ok(Self {
            client: Client::new(&current)?,
            granting: Mutex::default(),
            started: Instant::now(),
            events: Mutex::default(),
            problems: Mutex::default(),
            requests: Mutex::default(),
            new_reports: Mutex::default(),
            concluded: Mutex::default(),
            is_stopping: Arc::default(),
            refusal: Mutex::default(),
            current: Mutex::new(Arc::new(current)),
            clock: Box::new(clock),
            log: Box::new(log),
        })
    }

    pub(crate) fn now(&self) -> Seconds {
        (self.clock)()
    }

    pub(crate) fn log(&self, line: impl Display) {
        (self.log)(&printable(line));
    }

    /// Counts an event, and leaves it for the hook.
    pub(crate) fn emit(&self, event: Event) {
        let current = self.last_read();
        let (asn, has_hook) = (current.node.asn(), !current.settings.hook.is_empty());
        locked(&self.events).add(event, asn, self.now(), has_hook);
    }

    /// Like [`emit`](Self::emit), and logs it.
    pub(crate) fn announce(&self, event: Event) {
        (self.log)(&event.message);
        self.emit(event);
    }

    /// Lists a problem in the status, until the result is dropped.
    pub(crate) fn raise(&self, kind: problems::Kind, message: impl Display) -> Raised {
        locked(&self.problems).raise(kind, self.now().0, shortened(message))
    }

    pub(crate) fn is_stopping(&self) -> bool {
        self.is_stopping.load(Ordering::Relaxed)
    }

    /// The node as it was last read. Nothing may be signed with it.
    pub(crate) fn last_read(&self) -> Arc<Current> {
        locked(&self.current).clone()
    }

    /// The node as it is on disk. While it cannot be read nothing is signed, since a verdict made
    /// without a new master secret would be wrong for good.
    pub(crate) fn current(&self) -> Result<Arc<Current>, Error> {
        let mut current = locked(&self.current);
        if current.node.is_stale() {
            let node = current.node.refreshed()?;
            *locked(&self.refusal) = None;
            let settings = Settings::load(&node).unwrap_or_else(|error| {
                let line = format!("keeping the settings from before: {error}");
                self.log(&line);
                *locked(&self.refusal) = Some(self.raise(problems::Kind::Settings, line));
                current.settings.clone()
            });
            *current = Arc::new(Current { node, settings });
        }
        Ok(current.clone())
    }
}

pub(crate) fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
