//! How each kind of value is shown to people and to programs.
//!
//! In JSON an AS is its number, a time is Unix seconds, a size is bytes and a rate is bits a second.

use std::path::Path;
use std::time::Duration;

use fair_crypto::Digest;
use fair_node::Utc;
use fair_tb::{Bytes, Rate};
use fair_wire::{Asn, Period, Prefix, Seconds, Shapes, Tag};
use serde_json::{Value, json};

/// The most items of a list that text shows. JSON has them all.
const MOST_SHOWN: usize = 8;

pub(crate) trait Fact {
    fn text(&self) -> String;

    fn json(&self) -> Value {
        self.text().into()
    }
}

macro_rules! facts {
    ($($kind:ty: |$it:ident| $text:expr $(, $json:expr)?;)*) => {$(
        impl Fact for $kind {
            fn text(&self) -> String {
                let $it = self;
                $text.to_string()
            }
            $(fn json(&self) -> Value {
                let $it = self;
                $json.into()
            })?
        }
    )*};
}

facts! {
    &str: |it| it;
    String: |it| it;
    &Path: |it| it.display();
    Prefix: |it| it;
    fair_routes::IpNet: |it| it;
    std::net::IpAddr: |it| it;
    Digest: |it| it;
    bool: |it| if *it { "yes" } else { "no" }, *it;
    u64: |it| it, *it;
    usize: |it| it, *it;
    Asn: |it| it, it.0;
    Tag: |it| it.0, it.0;
    Seconds: |it| Utc(*it), it.0;
    Bytes: |it| format!("{it:.2}"), it.0;
    Rate: |it| format!("{it:.2}"), it.0.saturating_mul(8);
    Duration: |it| format!("{:.2} s", it.as_secs_f64()), it.as_secs_f64();
    Shapes: |it| it, it.names().collect::<Vec<_>>();
    Period: |it| format!("{} to {}", Utc(it.start), Utc(it.end)),
        json!({ "start": it.start.0, "end": it.end.0 });
    fair_policy::Path: |it| it, {
        let between = it.hops().iter().map(|hop| hop.asn.0);
        [it.source().0].into_iter().chain(between).chain([it.destination().0]).collect::<Vec<_>>()
    };
}

impl<T: Fact> Fact for Vec<T> {
    fn text(&self) -> String {
        let shown = self.iter().take(MOST_SHOWN).map(T::text).collect::<Vec<_>>().join(", ");
        match self.len() {
            0 => "none".into(),
            1..=MOST_SHOWN => shown,
            len => format!("{shown} and {} more", len - MOST_SHOWN),
        }
    }

    fn json(&self) -> Value {
        self.iter().map(T::json).collect()
    }
}

/// A hash that text cuts short, for tables.
pub(crate) struct Short(pub(crate) Digest);

facts! {
    Short: |it| format!("{:.16}", it.0), it.0.to_string();
}
