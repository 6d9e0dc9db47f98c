//! Protests on their way out: `agent/pending/` until they are approved, then `agent/outbox/` until
//! everyone has the verdicts.
//!
//! A file is a whole protest, named `SOURCE-TAG-BUILT.protest`.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use fair_files::At;
use fair_node::{Error, Node};
use fair_wire::{Asn, Seconds, Tag};

pub(crate) const FOLDER: &str = "agent";

#[derive(Clone, Copy, Debug)]
pub(crate) enum Tray {
    Pending,
    Outbox,
}

/// What a protest's file name says. Ordered by channel, then age.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Item {
    pub(crate) source: Asn,
    pub(crate) tag: Tag,
    /// If it is admitted or dismissed, the channel's next protest is about this second or later ones.
    pub(crate) built: Seconds,
}

impl Item {
    pub(crate) fn name(self) -> String {
        format!("{}-{}-{}", self.source.0, self.tag.0, self.built.0)
    }

    pub(crate) fn parse(name: &str) -> Option<Self> {
        let mut parts = name.splitn(3, '-');
        let (source, tag, built) = (parts.next()?, parts.next()?, parts.next()?);
        let (source, tag) = (Asn(source.parse().ok()?), Tag(tag.parse().ok()?));
        Some(Self { source, tag, built: Seconds(built.parse().ok()?) })
            .filter(|it| it.name() == name)
    }
}

impl Tray {
    pub(crate) fn folder(self, node: &Node) -> PathBuf {
        node.dir().join(FOLDER).join(match self {
            Self::Pending => "pending",
            Self::Outbox => "outbox",
        })
    }

    pub(crate) fn path(self, node: &Node, item: Item) -> PathBuf {
        self.folder(node).join(item.name() + ".protest")
    }

    /// Like [`path`](Self::path), and makes the folder.
    pub(crate) fn place(self, node: &Node, item: Item) -> Result<PathBuf, Error> {
        fs::create_dir_all(self.folder(node)).at(&self.folder(node))?;
        Ok(self.path(node, item))
    }

    pub(crate) fn list(self, node: &Node) -> Result<Vec<Item>, Error> {
        let item = |name: &String| Item::parse(name.strip_suffix(".protest")?);
        let mut items = Vec::from_iter(names_in(&self.folder(node))?.iter().filter_map(item));
        items.sort_unstable();
        Ok(items)
    }
}

/// The names in a folder that need not exist.
pub(crate) fn names_in(folder: &Path) -> Result<Vec<String>, Error> {
    let entries = match fs::read_dir(folder) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
        other => other.at(folder)?,
    };
    Ok(entries.filter_map(|entry| entry.ok()?.file_name().into_string().ok()).collect())
}

pub(crate) fn read_head(path: &Path) -> Result<Vec<u8>, Error> {
    let head = fair_node::read_head(&mut fair_files::open(path)?).at(path)?;
    fair_proof::Protest::parse(&head).at(path)?;
    Ok(head)
}

/// Keeps the seconds of the protest with this head from being protested again.
pub(crate) fn close_window(node: &Node, head: &[u8]) -> Result<(), Error> {
    let protest = fair_proof::Protest::parse(head)?;
    let request = &protest.policy.request;
    node.edit_protested(request.path.source(), request.tag, |it| it.add(protest.window))
}

/// A protest that an agent has built, and that waits for its operator.
#[derive(Clone, Debug)]
pub struct Pending {
    head: Vec<u8>,
    item: Item,
}

impl Pending {
    /// Those of a node.
    pub fn list(node: &Node) -> Result<Vec<Self>, Error> {
        let read = |item| Ok(Self { head: read_head(&Tray::Pending.path(node, item))?, item });
        Tray::Pending.list(node)?.into_iter().map(read).collect()
    }

    /// The protest's head.
    pub fn head(&self) -> &[u8] {
        &self.head
    }

    /// The AS that it is against.
    pub fn source(&self) -> Asn {
        self.item.source
    }

    /// Hands it to the agent to send, now or when that next runs.
    pub fn approve(&self, node: &Node) -> Result<(), Error> {
        let (from, to) =
            (Tray::Pending.path(node, self.item), Tray::Outbox.place(node, self.item)?);
        Ok(fs::rename(&from, to).at(&from)?)
    }

    /// Throws it away. The agent protests again only about later seconds.
    pub fn dismiss(&self, node: &Node) -> Result<(), Error> {
        let (Item { source, tag, built }, path) = (self.item, Tray::Pending.path(node, self.item));
        node.note_protested(source, tag, built)?;
        Ok(fs::remove_file(&path).at(&path)?)
    }
}
