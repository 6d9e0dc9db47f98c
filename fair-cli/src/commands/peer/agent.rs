//! The agent's settings and client, in builds with and without an agent.

#[cfg(feature = "agent")]
pub(crate) use fair_agent::peering::{introduction, plan};
#[cfg(not(feature = "agent"))]
pub(crate) use without::{introduction, plan};

/// Whether a contact address, or an argument, names an agent.
pub(crate) fn is_url(text: &str) -> bool {
    let scheme = text.trim().split_once("://").map(|(scheme, _)| scheme.to_ascii_lowercase());
    matches!(scheme.as_deref(), Some("http" | "https"))
}

#[cfg(not(feature = "agent"))]
mod without {
    use fair_node::{AgentPlan, Error, Node};

    pub(crate) fn plan(_: &Node, _: fair_wire::Asn) -> Result<AgentPlan, Error> {
        Ok(AgentPlan::default())
    }

    pub(crate) fn introduction(_: &Node, _: &str) -> Result<Option<Vec<u8>>, Error> {
        Err(Error::Invalid("this build calls no agent: build with the feature `agent`".into()))
    }
}
