//! As a destination: the two calls that a protest needs.

use std::fmt;
use std::fs::File;
use std::path::Path;

use fair_crypto::Digest;
use fair_files::At;
use fair_proof::{Protest, Verdict};
use fair_wire::Asn;

use crate::answer::verdict_event;
use crate::http::{Refusal, Route, address_of};
use crate::jobs::Next;
use crate::state::{Failure, State};

/// Names a call among those to one AS.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Call {
    SendProtest {
        protest: Digest,
    },
    /// A late verdict raises `count`, and so makes a new call.
    SendVerdicts {
        protest: Digest,
        count: usize,
    },
}

impl fmt::Display for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::SendProtest { protest } => write!(f, "sending protest {protest:.16} to"),
            Self::SendVerdicts { protest, .. } => {
                write!(f, "sending the verdicts on {protest:.16} to")
            }
        }
    }
}

/// Sends the protest in `file` to a transit AS, and puts its verdict in the journal. A refusal
/// that no retry can change ends the call too, with no verdict.
pub(super) fn send_protest(
    state: &State,
    transit: Asn,
    head: &[u8],
    file: &Path,
) -> Result<Next, Failure> {
    let (node, protest) = (&state.current()?.node, Protest::parse(head)?);
    let (address, input) = (address_of(node, transit, state.now())?, File::open(file).at(file)?);
    let len = input.metadata().at(file)?.len();
    let verdict = match state.client.stream(&address, Route::Protest, input, len) {
        Err(failure) if failure.downcast_ref().is_some_and(Refusal::is_final) => {
            state.log(format!("{transit} refuses protest {:.16}: {failure}", protest.id()));
            return Ok(Next::Done);
        }
        other => Verdict::parse(&other?)?,
    };
    if verdict.asn != transit {
        return Err(format!("it answered with a verdict of {}", verdict.asn).into());
    }
    node.conclude_head(&protest, &[verdict], state.now())?;
    let line = format!("{transit} answered protest {:.16}: {}", protest.id(), verdict.finding);
    state.announce(verdict_event(line, &protest, transit, verdict.finding));
    Ok(Next::Done)
}

/// Sends a case, which is a protest's head and the verdicts so far.
pub(super) fn send_verdicts(state: &State, peer: Asn, case: &[u8]) -> Result<Next, Failure> {
    let address = address_of(&state.current()?.node, peer, state.now())?;
    state.client.call(&address, Route::Verdicts, case).map(|_| Next::Done)
}
