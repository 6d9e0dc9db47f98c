//! Several captures as one stream, on a clock that never goes back.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use fair_capture::{Packet, Reader};
use fair_files::{At, Error};

use crate::overhead::LONGEST_SILENCE;

/// The most captures that are open at once.
const MAX_OPEN: usize = 64;
/// Packets from the queues of one card come this far out of order. More is a step of the clock.
const REORDERING: Duration = Duration::from_secs(1);
/// How many of a capture's clocks are remembered.
const MAX_CLOCKS: usize = 8;

/// A packet, and its place in the time that the captures cover.
#[derive(Clone, Debug)]
pub struct Arrival {
    /// Its time is never before that of the previous one.
    pub packet: Packet,
    /// The time since the first packet, without the gaps.
    pub elapsed: Duration,
}

/// The packets of several captures in the order of their times.
///
/// Captures of the same time, as from two ports, add up. A file is open only during its own time,
/// so any number may follow each other.
#[derive(Default)]
pub struct Captures {
    /// By the time of their first packet, the latest first.
    waiting: Vec<(Duration, PathBuf)>,
    open: Vec<Open>,
    previous: Option<Duration>,
    elapsed: Duration,
    warnings: Vec<String>,
}

struct Open {
    path: PathBuf,
    reader: Reader,
    clock: Clock,
    next: Packet,
    has_started: bool,
}

impl Captures {
    /// Checks that each is a capture, and finds when it starts. `-` is standard input.
    pub fn open(paths: &[PathBuf]) -> Result<Self, Error> {
        let (mut captures, mut seen) = (Self::default(), HashSet::new());
        for path in paths {
            let is_file = path != Path::new("-") && path.is_file();
            if !seen.insert(if is_file { path.canonicalize().at(path)? } else { path.clone() }) {
                return Err(Error::new(path, "is named twice, which would double its traffic"));
            }
            match captures.start(path)? {
                Some(open) if is_file => captures.waiting.push((open.next.time, path.clone())),
                // A pipe cannot be opened again.
                pipe => captures.open.extend(pipe),
            }
        }
        captures.waiting.sort_by(|a, b| b.cmp(a));
        Ok(captures)
    }

    /// What the user should know about the captures that have ended, a line each.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    fn start(&mut self, path: &Path) -> Result<Option<Open>, Error> {
        if self.open.len() == MAX_OPEN {
            let cause = format!(
                "more than {MAX_OPEN} captures cover the same time: join them with `mergecap`"
            );
            return Err(Error::new(path, cause));
        }
        let mut reader = Reader::open(path)?;
        let Some(next) = reader.next().transpose()? else {
            self.warnings.extend(reader.warnings());
            self.warnings.push(Error::new(path, "holds no packet").to_string());
            return Ok(None);
        };
        let clock = Clock { now: next.time, offsets: vec![Duration::ZERO], steps: 0 };
        Ok(Some(Open { path: path.into(), reader, clock, next, has_started: false }))
    }

    fn close(&mut self, index: usize) -> Packet {
        let Open { path, reader, clock, next, .. } = self.open.remove(index);
        self.warnings.extend(reader.warnings());
        if clock.steps > 0 {
            let cause = "its clock steps back, so later packets were moved to follow earlier ones. \
                         If it was joined from captures of the same time, name those instead";
            self.warnings.push(Error::new(&path, cause).to_string());
        }
        next
    }

    /// The time of the next packet of the open captures, and which has it.
    fn earliest(&self) -> Option<(Duration, usize)> {
        self.open.iter().enumerate().map(|(index, open)| (open.next.time, index)).min()
    }

    fn advance(&mut self) -> Result<Option<Arrival>, Error> {
        loop {
            let due = self.earliest().map_or(Duration::MAX, |(time, _)| time);
            let Some((_, path)) = self.waiting.pop_if(|(start, _)| *start <= due) else { break };
            let started = self.start(&path)?;
            self.open.extend(started);
        }
        let Some((time, index)) = self.earliest() else { return Ok(None) };

        let is_capturing = self.open.iter().any(|open| open.has_started);
        let silence = time.saturating_sub(self.previous.replace(time).unwrap_or(time));
        if silence <= if is_capturing { LONGEST_SILENCE } else { REORDERING } {
            self.elapsed += silence;
        }

        let open = &mut self.open[index];
        open.has_started = true;
        let packet = match open.reader.next().transpose()? {
            Some(next) => {
                let next = Packet { time: open.clock.read(next.time), ..next };
                std::mem::replace(&mut open.next, next)
            }
            None => self.close(index),
        };
        Ok(Some(Arrival { packet, elapsed: self.elapsed }))
    }
}

impl Iterator for Captures {
    type Item = Result<Arrival, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        self.advance().transpose()
    }
}

/// Makes one capture's times run forward.
struct Clock {
    now: Duration,
    /// What to add to each clock that has been seen. Interfaces whose clocks differ take turns in
    /// one file, and each turn must not pass for a silence.
    offsets: Vec<Duration>,
    steps: u64,
}

impl Clock {
    fn read(&mut self, stated: Duration) -> Duration {
        let readings = self.offsets.iter().map(|offset| stated.saturating_add(*offset));
        let plausible = readings.filter(|time| time.saturating_add(REORDERING) >= self.now);
        match plausible.min_by_key(|time| time.abs_diff(self.now)) {
            Some(time) => self.now = self.now.max(time),
            None => {
                if self.offsets.len() == MAX_CLOCKS {
                    self.offsets.remove(0);
                }
                self.offsets.push(self.now - stated);
                self.steps += 1;
            }
        }
        self.now
    }
}
