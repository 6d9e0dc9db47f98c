//! `fair reputation`.

use std::path::{Path, PathBuf};

use clap::Args;
use fair_node::{Dossier, Node};
use fair_wire::{Asn, Seconds};

use super::protest::conclude::explain;
use crate::context::{Context, NodeArg};
use crate::fact::Short;
use crate::failure::{Blame, Failure, Result};
use crate::files::{MessageFile, one_starting, read_message};
use crate::kind::{self, FileKind};
use crate::output::{self, Output};

/// Show each AS's record, from the signed protests and verdicts that this node has seen
#[derive(Args)]
#[command(after_help = "\
Examples:
  fair reputation --node as64497
  fair reputation --node as64497 --cases 64496
  fair reputation --node as64497 --export 3fa1 -o case
  fair reputation --node as64511 --check case")]
pub(crate) struct Reputation {
    #[command(flatten)]
    node: NodeArg,
    /// List the cases with this AS on their path
    #[arg(long, value_name = "ASN", group = "mode")]
    cases: Option<Asn>,
    /// Write the case whose protest id starts so, for a third party. It holds no traffic records
    #[arg(long, value_name = "ID", group = "mode", requires = "output")]
    export: Option<String>,
    /// The file to write
    #[arg(short, long, value_name = "CASE", requires = "export")]
    output: Option<PathBuf>,
    /// Check an exported case, offline, against the identities and prefixes that this node trusts
    #[arg(long, value_name = "CASE", group = "mode")]
    check: Option<PathBuf>,
}

impl Reputation {
    pub(crate) fn run(self, context: &Context) -> Result {
        let (node, now) = (self.node.open()?, context.now());
        match (self.cases, self.export.zip(self.output), self.check) {
            (Some(asn), ..) => cases(&node, asn, now),
            (_, Some((id, output)), _) => export(&node, &id, &output),
            (.., Some(path)) => {
                kind::refuse_unless(&path, Some(FileKind::Case), "a case")?;
                let dossier = Dossier::parse(&read_message(&path)?).blame(&path)?;
                Ok(explain(
                    &dossier.protest()?,
                    &dossier.conclude(&node.checker(now)).blame(&path)?,
                ))
            }
            _ => standings(&node, now),
        }
    }
}

fn standings(node: &Node, now: Seconds) -> Result {
    let reputation = node.reputation(now)?;
    for (id, cause) in &reputation.left_out {
        output::warn(format!("case {id:.16} is left out: {cause}"));
    }
    let rows = reputation.standings.iter().map(|(asn, standing)| {
        Output::default()
            .fact("asn", *asn)
            .fact("accused", standing.accused)
            .fact("convicted", standing.convicted)
            .fact("uncertain", standing.uncertain)
            .fact("protested", standing.protested)
            .fact("unfounded", standing.unfounded)
            .fact("admitted", standing.admitted)
            .fact("rejected", standing.rejected)
            .fact("contradicted", standing.contradicted)
            .field("near_tampering", standing.near_tampering)
    });
    Ok(Output::default()
        .table("standings", rows)
        .line("Only a certain conviction or a contradiction shows a fault. Others can cause the rest.")
        .field("left_out_count", reputation.left_out.len()))
}

fn cases(node: &Node, asn: Asn, now: Seconds) -> Result {
    let mut rows = Vec::new();
    for id in node.dossier_ids()? {
        let Some(dossier) = node.dossier(id)? else { continue };
        let protest = dossier.protest()?;
        let path = &protest.policy.request.path;
        if [path.source(), path.destination()].contains(&asn) || path.slot(asn).is_ok() {
            let concluded = dossier.conclude_again(&node.checker(now));
            let row = Output::default()
                .fact("protest", Short(id))
                .fact("window", protest.window)
                .fact("path", path.clone())
                .fact("answers", dossier.verdicts().len())
                .fact(
                    "conclusion",
                    concluded.map_or("unverified".into(), |it| it.outcome.to_string()),
                );
            rows.push((protest.window.start, row));
        }
    }
    rows.sort_by_key(|(start, _)| *start);
    Ok(Output::default().table("cases", rows.into_iter().map(|(_, row)| row)))
}

fn export(node: &Node, start: &str, output: &Path) -> Result {
    let id = one_starting(node.dossier_ids()?, |id| *id, start, "fair reputation --cases ASN")?;
    let dossier =
        node.dossier(id)?.ok_or_else(|| Failure::new("the case has just been removed"))?;
    MessageFile::create(output)?.write(&dossier.to_bytes())?;
    Ok(Output::new(format!("Wrote {}.", output.display())).fact("protest", id))
}
