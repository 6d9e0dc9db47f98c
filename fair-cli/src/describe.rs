//! The facts of each kind of message.

use fair_policy::{
    DefaultPolicy, Features, Grant, Identity, Introduction, Path, PrefixList, Profile, Request,
    Terms,
};
use fair_proof::{Protest, Verdict};
use fair_wire::{Period, Prefix, Seconds};

use crate::fact::Fact;
use crate::output::Output;

pub(crate) fn identity(identity: &Identity) -> Output {
    Output::default()
        .fact("asn", identity.asn)
        .fact("fingerprint", identity.fingerprint)
        .fact("valid", identity.validity)
        .fact("contact", identity.contact())
}

pub(crate) fn introduction(introduction: &Introduction<'_>) -> Output {
    let mut identities = introduction.identities().iter().map(|(it, _)| it);
    let first = identities.next().map(identity).unwrap_or_default();
    let later = Vec::from_iter(identities.map(|it| it.fingerprint));
    first
        .maybe("later_fingerprints", Some(later).filter(|all| !all.is_empty()))
        .fact("claimed_prefixes", Vec::from_iter(introduction.prefixes()))
}

/// What a channel over this path can do, if no transit AS on it takes part.
pub(crate) fn two_peers(path: &Path) -> Output {
    let output = Output::default().field("has_transit", path.transits().next().is_some());
    match path.transits().next() {
        Some(_) => output,
        None => output.line(
            "No transit AS takes part: traffic is shaped, policed and recorded, but a flood is \
             only the destination's claim.",
        ),
    }
}

pub(crate) fn request(request: &Request<'_>) -> Output {
    channel(request)
        .fact("start", request.start)
        .fact("rate", request.rate)
        .maybe("awaits", request.awaits())
}

pub(crate) fn grant(grant: &Grant<'_>) -> Output {
    let id = Output::default().fact("policy", grant.policy_id());
    id.and(channel(&grant.request)).fact("valid", grant.validity()).and(terms(&grant.terms))
}

pub(crate) fn default_policy(policy: &DefaultPolicy<'_>) -> Output {
    Output::default()
        .fact("policy", policy.id())
        .fact("destination", policy.destination)
        .fact("destination_prefixes", prefixes(policy.destinations))
        .fact("valid", policy.validity())
        .and(terms(&policy.terms))
}

pub(crate) fn profile(profile: &Profile) -> Output {
    Output::default()
        .fact("profile", profile.id())
        .fact("asn", profile.asn)
        .fact("valid", profile.validity)
        .fact("probe_addresses", profile.probe_addresses().to_vec())
        .fact("fragment_header", profile.features.contains(Features::FRAGMENT_HEADER))
}

pub(crate) fn protest(protest: &Protest<'_>) -> Output {
    let request = &protest.policy.request;
    Output::default()
        .fact("protest", protest.id())
        .fact("path", request.path.clone())
        .fact("tag", request.tag)
        .fact("window", protest.window)
        .fact("records", protest.body.records)
        .and(terms(&protest.policy.terms))
        .field("source", request.path.source().0)
        .field("destination", request.path.destination().0)
}

pub(crate) fn verdict(verdict: &Verdict) -> Output {
    Output::default()
        .fact("asn", verdict.asn)
        .fact("verdict", verdict.finding.verdict())
        .fact("finding", verdict.finding.to_string())
        .fact("any_mark_failed", verdict.any_mark_failed)
        .fact("protest", verdict.protest)
}

pub(crate) fn terms(terms: &Terms) -> Output {
    Output::default()
        .fact("cir", terms.limit.rate)
        .fact("cbs", terms.limit.burst)
        .fact("forbidden", terms.forbidden)
}

fn channel(request: &Request<'_>) -> Output {
    Output::default()
        .fact("path", request.path.clone())
        .fact("tag", request.tag)
        .fact("source_prefixes", prefixes(request.sources))
        .fact("destination_prefixes", prefixes(request.destinations))
        .field("source", request.path.source().0)
        .field("destination", request.path.destination().0)
        .field("transits", request.path.transits().collect::<Vec<_>>().json())
}

fn prefixes(list: PrefixList<'_>) -> Vec<Prefix> {
    list.iter().collect()
}

pub(crate) fn state(validity: Period, now: Seconds) -> &'static str {
    if now < validity.start {
        "not-started"
    } else if now < validity.end {
        "valid"
    } else {
        "expired"
    }
}

/// A warning for each file that a node does without.
pub(crate) fn set_aside(
    files: impl IntoIterator<Item = fair_files::Error>,
) -> impl Iterator<Item = String> {
    files.into_iter().map(|file| format!("set aside: {file}"))
}
