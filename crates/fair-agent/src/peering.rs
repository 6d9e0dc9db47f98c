//! What `fair peer` and `fair node check` need of the agent: its settings, and its client.

use fair_node::{AgentPlan, Error, Node};
use fair_wire::{Asn, Seconds};
use hyper::StatusCode;

use crate::http::{Address, Client, Refusal, Route};
use crate::settings::{Rule, Settings};
use crate::state::Current;

/// What the node's agent is set to do, toward `peer` and toward all.
pub fn plan(node: &Node, peer: Asn) -> Result<AgentPlan, Error> {
    let Settings { listen, source, destination, .. } = Settings::load(node)?;
    let limit = |rule: &Rule| rule.terms(Seconds(0)).limit;
    let grants = destination.iter().flat_map(|it| &it.grant);
    let default = destination.iter().flat_map(|it| &it.default);
    Ok(AgentPlan {
        listen: Some(listen),
        asks_for: source.as_ref().map(|it| it.rate.0),
        always: source.iter().flat_map(|it| &it.always).map(|asn| asn.0).collect(),
        grants_peer: grants.clone().find(|rule| rule.is_for(peer)).map(limit),
        offers: grants.chain(default).map(limit).collect(),
    })
}

/// Asks the agent at `url` for its introduction, which is not yet checked. `None` is the answer of
/// an agent of the first release.
pub fn introduction(node: &Node, url: &str) -> Result<Option<Vec<u8>>, Error> {
    let not_url = || Error::Invalid(format!("`{url}` is no http or https URL"));
    let address = Address::parse(url).ok_or_else(not_url)?;
    let current = Current { node: node.refreshed()?, settings: Settings::load(node)? };
    // Any web server answers 404, so the words count too.
    let is_old_agent =
        |it: &Refusal| it.status == StatusCode::NOT_FOUND && it.text.contains("FAIR agent");
    match Client::new(&current)?.call(&address, Route::Introduction, &[]) {
        Ok(bytes) => Ok(Some(bytes)),
        Err(failure) if failure.downcast_ref().is_some_and(is_old_agent) => Ok(None),
        Err(failure) => Err(Error::Invalid(format!("no introduction from an agent: {failure}"))),
    }
}
