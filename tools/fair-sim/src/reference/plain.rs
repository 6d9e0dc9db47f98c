//! Tables as an embedder writes them, with none of the hooks that make a burst quick.

use std::net::IpAddr;

use fair_crypto::Master;
use fair_forward::flat::{FlatTables, Hint};
use fair_forward::{Channel, Link, Query, Route, Tables};
use fair_wire::ethernet::Ethernet;
use fair_wire::{Net, Tag};

pub(super) struct Plain<'a>(pub(super) &'a FlatTables);

impl Tables for Plain<'_> {
    type Hint = Hint;

    fn link(&self, port: u16, ethernet: &Ethernet) -> Option<&Link> {
        self.0.link(port, ethernet)
    }

    fn route(&self, hint: &Hint, destination: IpAddr) -> &Route {
        self.0.route(hint, destination)
    }

    fn hint_for(&self, destination: IpAddr) -> Option<Hint> {
        self.0.hint_for(destination)
    }

    fn masters(&self) -> &[Master] {
        self.0.masters()
    }

    fn is_own(&self, net: Net) -> bool {
        self.0.is_own(net)
    }

    fn is_suspect(&self, hint: &Hint, query: &Query) -> bool {
        self.0.is_suspect(hint, query)
    }

    fn outgoing(&self, hint: &Hint, query: &Query) -> Option<&Channel> {
        self.0.outgoing(hint, query)
    }

    fn incoming(&self, hint: &Hint, query: &Query, tag: Tag, next_as: u8) -> Option<&Channel> {
        self.0.incoming(hint, query, tag, next_as)
    }

    fn incoming_off_path(&self, hint: &Hint, query: &Query, tag: Tag) -> Option<&Channel> {
        self.0.incoming_off_path(hint, query, tag)
    }
}
