//! From a request to the work that answers it.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use fair_node::Dossier;
use fair_proof::Protest;
use futures_util::future::{Either, select};
use hyper::body::{Bytes, Incoming};
use hyper::{Method, Request, StatusCode};
use tokio::sync::mpsc;
use tokio::task::{self, JoinError};
use tokio::time::timeout;

use super::Refusal;
use super::body::{Body, Pieces};
use super::gate::{Lane, Pass};
use crate::answer::{self, Answer};
use crate::state::State;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Route {
    Introduction,
    Default,
    Profile,
    Endorse,
    Grant,
    Policy,
    Protest,
    Verdicts,
}

impl Route {
    const ALL: [Self; 8] = [
        Self::Introduction,
        Self::Default,
        Self::Profile,
        Self::Endorse,
        Self::Grant,
        Self::Policy,
        Self::Protest,
        Self::Verdicts,
    ];

    pub(super) fn path(self) -> &'static str {
        match self {
            Self::Introduction => "/v1/introduction",
            Self::Default => "/v1/default",
            Self::Profile => "/v1/profile",
            Self::Endorse => "/v1/endorse",
            Self::Grant => "/v1/grant",
            Self::Policy => "/v1/policy",
            Self::Protest => "/v1/protest",
            Self::Verdicts => "/v1/verdicts",
        }
    }

    pub(super) fn method(self) -> Method {
        if matches!(self, Self::Introduction | Self::Default | Self::Profile) {
            Method::GET
        } else {
            Method::POST
        }
    }

    fn of(request: &Request<Incoming>) -> Result<Self, Refusal> {
        match Self::ALL.into_iter().find(|route| route.path() == request.uri().path()) {
            Some(route) if route.method() == request.method() => Ok(route),
            Some(route) => {
                Err(Refusal::new(StatusCode::METHOD_NOT_ALLOWED, format!("use {}", route.method())))
            }
            None => Err(Refusal::new(StatusCode::NOT_FOUND, "this FAIR agent has no such route")),
        }
    }
}

/// One connection's request.
pub(super) struct Exchange {
    pub(super) state: Arc<State>,
    pub(super) pass: Pass,
    pub(super) patience: Duration,
    pub(super) max_protest: u64,
}

impl Exchange {
    pub(super) async fn answer(&self, request: Request<Incoming>) -> Answer {
        let (lane, work): (_, fn(&State, &[u8]) -> Answer) = match Route::of(&request)? {
            Route::Introduction => (Lane::Setup, answer::introduction),
            Route::Default => (Lane::Setup, answer::default_policy),
            Route::Profile => (Lane::Setup, answer::profile),
            Route::Endorse => (Lane::Setup, answer::endorse),
            Route::Grant => (Lane::Setup, answer::grant),
            Route::Policy => (Lane::Setup, answer::install),
            Route::Verdicts => (Lane::Verdicts, answer::conclude),
            Route::Protest => return self.protest(request.into_body()).await,
        };
        self.pass.charge(lane)?;
        let mut body = Body::new(request.into_body(), Dossier::MAX_LEN as u64, self.patience)?;
        let mut message = Vec::new();
        body.read_up_to(Dossier::MAX_LEN, &mut message).await?;
        self.in_lane(lane, move |state| work(state, &message)).await
    }

    async fn protest(&self, incoming: Incoming) -> Answer {
        self.pass.charge(Lane::Protests)?;
        let (mut body, mut head) =
            (Body::new(incoming, self.max_protest, self.patience)?, Vec::new());
        body.read_up_to(Protest::PREFIX_LEN, &mut head).await?;
        body.read_up_to(Protest::head_len(&head)?, &mut head).await?;
        let (head, len) = (Bytes::from(head), body.len);
        let piece = head.clone();
        let screen = move |state: &State| answer::screen(state, &head, len);
        if let Some(verdict) = self.in_lane(Lane::Protests, screen).await? {
            return Ok(verdict);
        }

        self.pass.start_examining()?;
        let (state, (sender, more)) = (self.state.clone(), mpsc::channel(4));
        let examination =
            task::spawn_blocking(move || answer::verify(&state, Pieces { piece, more }));
        // A refusal that needs no records must not wait for them.
        match select(pin!(body.pump(sender)), examination).await {
            Either::Left((pumped, examination)) => {
                pumped?;
                examination.await?
            }
            Either::Right((examined, _)) => examined?,
        }
    }

    async fn in_lane<T: Send + 'static>(
        &self,
        lane: Lane,
        work: impl FnOnce(&State) -> Result<T, Refusal> + Send + 'static,
    ) -> Result<T, Refusal> {
        let busy = |_| Refusal::new(StatusCode::SERVICE_UNAVAILABLE, "busy: try again");
        let worker = timeout(self.patience, self.pass.worker(lane)).await.map_err(busy)?;
        let state = self.state.clone();
        task::spawn_blocking(move || (work(&state), worker).0).await?
    }
}

impl From<JoinError> for Refusal {
    fn from(error: JoinError) -> Self {
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, error)
    }
}
