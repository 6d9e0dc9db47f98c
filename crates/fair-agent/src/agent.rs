//! Starting and stopping an agent's threads.

use std::fs::{self, File};
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use fair_archive::Archive;
use fair_files::At;
use fair_node::{Error, Node};
use fair_wire::Seconds;

use crate::duties::{self, Duty};
use crate::http::{self, Server};
use crate::monitor::Monitor;
use crate::outbox::FOLDER;
use crate::settings::Settings;
use crate::state::{Current, State};
use crate::{bmp, problems};

const TICK: Duration = Duration::from_millis(200);
const TICK_AFTER_FAILURE: Duration = Duration::from_secs(2);

/// A running agent. Dropping it stops it.
#[derive(Debug)]
pub struct Agent {
    is_stopping: Arc<AtomicBool>,
    address: SocketAddr,
    threads: Vec<JoinHandle<()>>,
    /// Each thread ends when its sender is dropped.
    duties: Vec<mpsc::Sender<()>>,
    servers: Vec<tokio::sync::oneshot::Sender<()>>,
    _only_one: File,
}

/// Checks a node's `[agent]` settings, and the TLS files that they name.
pub fn check(node: &Node) -> Result<(), Error> {
    http::check_tls(node.dir(), &Settings::load(node)?)
}

impl Agent {
    /// Starts the agent of the node in `dir`. `log` gets one printable line for each event.
    pub fn start(
        dir: &Path,
        clock: impl Fn() -> Seconds + Send + Sync + 'static,
        log: impl Fn(&str) + Send + Sync + 'static,
    ) -> Result<Self, Error> {
        let node = Node::open(dir)?;
        let (settings, archive) = (Settings::load(&node)?, Archive::open(&node)?);
        // Before anything is written. If it fails, upkeep tries again and says why.
        let _ = archive.make_room(&node, clock());
        archive.take_warnings().iter().for_each(|warning| log(&fair_files::printable(warning)));
        let only_one = claim(dir)?;
        let state = Arc::new(State::new(Current { node, settings }, clock, log)?);
        let current = state.current()?;
        let server = Server::bind(&current)?;
        let monitor = Monitor::bind(&state, &current, server.address())?;
        let listener = bmp::Listener::bind(&current, &state)?;
        // Before the first request, so that no source is told that there is none.
        match duties::publish(&state, &current) {
            Err(error) if error.kind() == fair_files::ErrorKind::NoSpace => state.log(error),
            published => published?,
        }

        let (stop, stopped) = tokio::sync::oneshot::channel();
        let (stop_monitor, monitor_stopped) = tokio::sync::oneshot::channel();
        let mut agent = Self {
            is_stopping: state.is_stopping.clone(),
            address: server.address(),
            threads: Vec::new(),
            duties: Vec::new(),
            servers: vec![stop, stop_monitor],
            _only_one: only_one,
        };
        state.log(format!("{} is listening on {}", current.node.asn(), agent.address));
        for (name, duty) in duties::all() {
            let (state, (stop, stopped)) = (state.clone(), mpsc::channel());
            agent.duties.push(stop);
            agent.spawn(name, move || repeat(name, duty, &state, &stopped)).at(dir)?;
        }
        if let Some(listener) = listener {
            let (stop, stopped) = mpsc::channel();
            agent.duties.push(stop);
            agent.spawn("bmp", move || listener.run(&stopped)).at(dir)?;
        }
        agent.spawn("monitor", move || monitor.run(monitor_stopped)).at(dir)?;
        agent.spawn("http", move || server.run(state, stopped)).at(dir)?;
        Ok(agent)
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Whether all its threads are still at work. If not, start it again.
    pub fn is_running(&self) -> bool {
        !self.threads.iter().any(JoinHandle::is_finished)
    }

    fn spawn(&mut self, name: &str, work: impl FnOnce() + Send + 'static) -> std::io::Result<()> {
        thread::Builder::new().name(name.into()).spawn(work).map(|it| self.threads.push(it))
    }
}

impl Drop for Agent {
    fn drop(&mut self) {
        self.is_stopping.store(true, Ordering::Relaxed);
        (self.duties, self.servers) = Default::default();
        self.threads.drain(..).for_each(|thread| drop(thread.join()));
    }
}

fn claim(dir: &Path) -> Result<File, Error> {
    let folder = dir.join(FOLDER);
    fs::create_dir_all(&folder).at(&folder)?;
    let path = folder.join(".lock");
    let file = File::create(&path).at(&path)?;
    file.try_lock().map_err(|_| "another agent is running on this node").at(dir)?;
    Ok(file)
}

fn repeat(name: &str, mut duty: Box<dyn Duty>, state: &Arc<State>, stopped: &mpsc::Receiver<()>) {
    let (mut last_failure, mut _problem) = (None, None);
    loop {
        let done = state.current().map_err(Into::into).and_then(|now| duty.tick(state, &now));
        let failure = done.err().map(|failure| failure.to_string());
        if failure != last_failure {
            let line = failure.as_ref().map(|new| format!("{name}: {new}"));
            line.iter().for_each(|line| state.log(line));
            _problem = line.map(|line| state.raise(problems::Kind::Duty, line));
        }
        let pause = if failure.is_some() { TICK_AFTER_FAILURE } else { TICK };
        last_failure = failure;
        if stopped.recv_timeout(pause) != Err(RecvTimeoutError::Timeout) {
            return;
        }
    }
}
