//! One line that says what went wrong and what to do next.

use std::fmt::Display;
use std::path::Path;

use fair_node::{Error, Utc};
use fair_policy::Error as Message;
use fair_proof::Error as Refusal;

use crate::kind::FileKind;
use crate::output::{self, Output, Status};

pub(crate) type Result<T = Output> = std::result::Result<T, Failure>;

/// Any error becomes one through `?`.
#[derive(Debug)]
pub(crate) struct Failure(String);

impl Failure {
    pub(crate) fn new(message: impl Display) -> Self {
        Self(message.to_string())
    }

    pub(crate) fn report(self) -> Output {
        output::warn(&self.0);
        Output::default().field("error", self.0).with_status(Status::Failed)
    }
}

impl<E: std::error::Error + 'static> From<E> for Failure {
    fn from(error: E) -> Self {
        let known = (&error as &dyn std::error::Error).downcast_ref();
        known.map_or_else(|| Self::new(&error), |error| Self(with_advice(error)))
    }
}

/// Names the message that a node refused.
pub(crate) trait Blame<T> {
    fn blame(self, message: &Path) -> Result<T>;
}

impl<T, E: Into<Error>> Blame<T> for std::result::Result<T, E> {
    fn blame(self, message: &Path) -> Result<T> {
        self.map_err(|error| match error.into() {
            own @ (Error::File(_) | Error::NoIdentity(_)) => own.into(),
            other => {
                let cause = foreign_kind(&other, message).unwrap_or_else(|| with_advice(&other));
                Failure(format!("{}: {cause}", message.display()))
            }
        })
    }
}

/// The parsers know only messages, so they call a case, a capture or a key "not a FAIR message".
fn foreign_kind(error: &Error, path: &Path) -> Option<String> {
    let is_foreign = matches!(
        error,
        Error::Refused(Refusal::Message(Message::NotFair))
            | Error::Rpki(fair_rpki::Error::Malformed(Message::NotFair))
    );
    let found = FileKind::at(path).filter(|_| is_foreign)?;
    Some(format!("this is {found}, but another kind of file is needed: see --help"))
}

fn with_advice(error: &Error) -> String {
    let refusal = match error {
        Error::Refused(refusal) | Error::Verdict { cause: refusal, .. } => refusal,
        Error::NoPrefixes(_) => {
            return format!(
                "{error}: see `fair identity pin --prefix`, and node.toml for your own"
            );
        }
        _ => return error.to_string(),
    };
    let advice = match refusal {
        Refusal::Message(Message::Untrusted(_)) => {
            "trust it with `fair peer add` or `fair identity pin`"
        }
        Refusal::Message(Message::Signature(_)) => "if it has a new identity, pin that",
        Refusal::Message(Message::NotOwner { .. }) => {
            "if it does, pin it with `fair identity pin --prefix`, or list your own in node.toml"
        }
        Refusal::Message(Message::NotNeighbour(_)) => "if it is, list it in node.toml",
        Refusal::Message(Message::AwaitsEndorsement(_)) => "send the request there",
        Refusal::Message(Message::Unflagged(_)) => "the source must flag it with --cooperating",
        Refusal::Message(Message::TagInUse(_) | Message::Expired) => "start again with a new one",
        Refusal::Message(Message::Truncated) | Refusal::Body => "get a whole copy",
        Refusal::Message(Message::TooEarly) | Refusal::NotEnded => "try later, or check the clock",
        Refusal::AlreadyExamined(end) => {
            let end = Utc(*end);
            return format!(
                "this channel has been examined up to {end}, in a window that this one runs into: \
                 protest other seconds"
            );
        }
        _ => return error.to_string(),
    };
    format!("{error}: {advice}")
}
