//! What an agent does for each request. Who sent it plays no part: only signatures count.

use std::io::Read;

use fair_node::{Dossier, Penalty, Utc};
use fair_policy::{Error as Message, Policy, Request};
use fair_proof::{Finding, Protest};
use fair_wire::{Asn, Seconds};
use hyper::StatusCode;

use crate::events::{Event, Kind};
use crate::http::Refusal;
use crate::state::{State, locked};

/// A request whose start is more seconds ago than this is taken for a replay.
const REQUEST_AGE: u32 = 300;

/// So many conclusions are remembered, so that a case that is sent again is no new event.
const MOST_REMEMBERED: usize = 4096;

pub(crate) type Answer = Result<Vec<u8>, Refusal>;

pub(crate) fn introduction(state: &State, _: &[u8]) -> Answer {
    Ok(state.current()?.node.introduction(state.now())?)
}

pub(crate) fn default_policy(state: &State, _: &[u8]) -> Answer {
    let node = &state.current()?.node;
    let none = || Refusal::new(StatusCode::NOT_FOUND, "this AS publishes no default policy");
    Ok(node.default_policy(node.asn(), state.now())?.ok_or_else(none)?.bytes)
}

pub(crate) fn profile(state: &State, _: &[u8]) -> Answer {
    let node = &state.current()?.node;
    let none = || Refusal::new(StatusCode::NOT_FOUND, "this AS publishes no profile");
    Ok(node.profile_message(node.asn(), state.now())?.ok_or_else(none)?.1)
}

pub(crate) fn endorse(state: &State, body: &[u8]) -> Answer {
    let now = state.now();
    refuse_stale(&Request::parse(body)?, now)?;
    Ok(state.current()?.node.endorse(body, now)?)
}

pub(crate) fn grant(state: &State, body: &[u8]) -> Answer {
    let (current, now, request) = (state.current()?, state.now(), Request::parse(body)?);
    let (node, source) = (&current.node, request.path.source());
    refuse_stale(&request, now)?;
    // First, so that a stranger learns nothing of the rules.
    request.verify(&node.checker(now))?;
    let no_rule =
        || Refusal::new(StatusCode::FORBIDDEN, format!("no policy is granted to {source}"));
    let rules = current.settings.destination.as_ref().ok_or_else(no_rule)?;
    let mut terms = rules
        .grant
        .iter()
        .find(|rule| rule.is_for(source))
        .ok_or_else(no_rule)?
        .terms(request.start);
    terms.limit.rate = terms.limit.rate.min(request.rate);

    if node.is_unproven(&request.path, now)? {
        let text =
            "a flood under a policy over this path had none of its marks: name the true path";
        return Err(Refusal::new(StatusCode::FORBIDDEN, text));
    }

    let _alone = locked(&state.granting);
    if node.count_granted(source, now)? >= rules.max_policies {
        let text = format!("{source} has the most policies that are granted at a time");
        return Err(Refusal::new(StatusCode::TOO_MANY_REQUESTS, text));
    }
    let grant = node.grant(body, &terms, now)?;
    state.log(format!("granted {source} {} under tag {}", terms.limit.rate, request.tag.0));
    fair_node::small_burst(terms.limit.burst).iter().for_each(|warning| state.log(warning));
    Ok(grant)
}

pub(crate) fn install(state: &State, body: &[u8]) -> Answer {
    let (node, policy) = (&state.current()?.node, Policy::parse(body)?);
    let path = &policy.request.path;
    if path.destination() != node.asn() {
        return Err(Message::NotAddressee(path.destination()).into());
    }
    let id = node.install(body, state.now())?;
    state.log(format!("installed policy {id:.16}: {path}"));
    Ok(Vec::new())
}

/// Checks a protest's head, given the length of the whole. If it has been answered, gives that
/// verdict, so that a replay costs no pass over the records.
pub(crate) fn screen(state: &State, head: &[u8], len: u64) -> Result<Option<Vec<u8>>, Refusal> {
    let (node, protest) = (&state.current()?.node, Protest::parse(head)?);
    protest.policy.request.path.slot(node.asn())?;
    protest.verify(&node.checker(state.now()))?;
    if len != head.len() as u64 + protest.body.len {
        return Err(Refusal::new(StatusCode::BAD_REQUEST, "its length is not the signed one"));
    }
    let dossier = node.dossier(protest.id())?;
    Ok(dossier.and_then(|it| it.verdict_of(node.asn()).map(|verdict| verdict.to_bytes().into())))
}

pub(crate) fn verify(state: &State, protest: impl Read) -> Answer {
    let node = &state.current()?.node;
    let verified = node.verify(protest, state.now())?;
    let (protest, finding) = (Protest::parse(&verified.head)?, verified.finding);
    let (id, source) = (protest.id(), protest.policy.request.path.source());
    let flagged = verified.penalty.as_ref().map(|it| format!("; flagging until {}", Utc(it.until)));
    let (verdict, flagged) = (finding.verdict(), flagged.unwrap_or_default());
    let line =
        format!("verdict on protest {id:.16} against {source}: {verdict}, {finding}{flagged}");
    if verified.is_repeat {
        state.log(line);
        return Ok(verified.verdict);
    }
    state.announce(verdict_event(line, &protest, node.asn(), finding));
    if let Some(Penalty { neighbour, until, .. }) = verified.penalty {
        let message =
            format!("flagging {source} as it comes from {neighbour}, until {}", Utc(until));
        let event = Event::new(Kind::Penalty, message).about(&protest);
        state.emit(event.with("neighbour", neighbour.0).with("until", until.0));
    }
    Ok(verified.verdict)
}

pub(crate) fn verdict_event(
    message: String,
    protest: &Protest<'_>,
    transit: Asn,
    finding: Finding,
) -> Event {
    let event = Event::new(Kind::Verdict, message).about(protest).with("transit", transit.0);
    event.with("verdict", finding.verdict()).with("finding", finding.to_string())
}

pub(crate) fn conclude(state: &State, body: &[u8]) -> Answer {
    let (node, dossier) = (&state.current()?.node, Dossier::parse(body)?);
    let protest = dossier.protest()?;
    let path = &protest.policy.request.path;
    if path.source() != node.asn() {
        path.slot(node.asn())?;
    }
    node.conclude_head(&protest, dossier.verdicts(), state.now())?;
    // By all the verdicts that are known, since anyone can send a case with some left out.
    if let Some(known) = node.dossier(protest.id())? {
        log_conclusion(state, &known, known.conclude_again(&node.checker(state.now()))?.outcome)?;
    }
    Ok(Vec::new())
}

pub(crate) fn log_conclusion(
    state: &State,
    dossier: &Dossier,
    outcome: fair_proof::Outcome,
) -> Result<(), fair_proof::Error> {
    let protest = dossier.protest()?;
    let (id, path) = (protest.id(), &protest.policy.request.path);
    let (source, have, all) = (path.source(), dossier.verdicts().len(), path.transits().count());
    let line = format!(
        "conclusion on protest {id:.16} against {source}: {outcome}, from {have} of {all} verdicts"
    );
    state.log(&line);
    let mut told = locked(&state.concluded);
    if have > 0 && !told.contains(&(id, have)) {
        told.push_front((id, have));
        told.truncate(MOST_REMEMBERED);
        let event = Event::new(Kind::Conclusion, line).about(&protest);
        let event = event.with("conclusion", outcome.to_string());
        state.emit(event.with("verdicts", have).with("transits", all));
    }
    Ok(())
}

fn refuse_stale(request: &Request<'_>, now: Seconds) -> Result<(), Refusal> {
    let text = "the request started more than 5 minutes ago: make a new one";
    let is_fresh = now <= request.start.plus(REQUEST_AGE);
    is_fresh.then_some(()).ok_or_else(|| Refusal::new(StatusCode::GONE, text))
}
