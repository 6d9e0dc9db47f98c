//! The page for each conclusion, and for input that means harm.
//!
//! With `FAIR_PAGES` set to a folder, the pages are also saved there, to be looked at.

use std::path::Path;

use fair_node::Error;
use fair_policy::{Identity, Terms};
use fair_proof::Finding::{self, *};
use fair_proof::{Outcome, Record, Verdict};
use fair_report::Page;
use fair_sim::{DESTINATION, SOURCE, START, TERMS, World, record, split_protest, written};
use fair_tb::{Bytes, Limit, Rate};
use fair_wire::{Period, Shapes, Tag};

struct Case {
    world: World,
    protest: Vec<u8>,
    verdicts: Vec<Verdict>,
}

impl Case {
    /// The transit ASes sign `findings` in path order.
    fn new(
        layout: &str,
        terms: &Terms,
        seconds: u32,
        records: &[Record],
        findings: &[Finding],
    ) -> Self {
        let world = World::new(layout);
        let protest =
            world.protest(&world.agree(Tag(1), terms), Period::starting(START, seconds), records);
        let id = split_protest(&protest).unwrap().0.id();
        let verdict = |(asn, finding): (_, &Finding)| {
            Verdict::parse(&world.verdict(asn, id, *finding, *finding == MarksFail)).unwrap()
        };
        let verdicts = world.transits().into_iter().zip(findings).map(verdict).collect();
        Self { world, protest, verdicts }
    }

    /// Three seconds at three times the rate.
    fn flood(layout: &str, findings: &[Finding]) -> Self {
        let records: Vec<_> = (0..900).map(|at| record(START.plus(at / 300), at)).collect();
        Self::new(layout, &TERMS, 3, &records, findings)
    }

    fn try_page(&self, files: &[&str]) -> Result<Page, Error> {
        let files: Vec<&Path> = files.iter().map(Path::new).collect();
        Page::new(&self.protest[..], &self.verdicts, &self.world.checker(DESTINATION), &files)
    }

    fn page(&self, name: &str) -> Page {
        let page = self.try_page(&["out/flood.protest"]).unwrap();
        if let Some(folder) = std::env::var_os("FAIR_PAGES") {
            std::fs::write(Path::new(&folder).join(format!("{name}.html")), &page.html).unwrap();
        }
        page
    }
}

#[track_caller]
fn has(page: &Page, text: &str) {
    assert!(page.html.contains(text), "no {text} in {}", page.html);
}

/// The ASes that the path shows as the stretch at fault.
fn stretch(page: &Page) -> Vec<&str> {
    page.html.split(r#"<li class="stretch"><h3>AS"#).skip(1).map(|rest| &rest[..5]).collect()
}

#[test]
fn each_conclusion_has_its_sentence_and_its_stretch() {
    let cases: [(_, &[_], _, _, &[_]); 8] = [
        ("TT", &[OverRate, OverRate], Outcome::SourceAtFault, "AS64496 broke the", &["64496"]),
        (
            "-T",
            &[OverRate],
            Outcome::SourceAtFault,
            "or on the way to AS64501",
            &["64496", "64500", "64501"],
        ),
        (
            "T-T",
            &[WithinPolicy, Replay],
            Outcome::Replayed,
            "AS64502 finds the policy of AS64496 broken, but AS64500 finds it kept",
            &[],
        ),
        ("TT", &[MarksFail, OverRate], Outcome::Tampered, "but the marks of AS64500 fail", &[]),
        ("TT", &[WithinPolicy, MarksFail], Outcome::Unfounded, "is unfounded", &[]),
        ("TTT", &[OverRate, WithinPolicy], Outcome::Disputed, "do not settle", &[]),
        ("TT", &[OverRate], Outcome::Disputed, "do not settle", &[]),
        ("TTTTTTTTTTTTTTTT", &[], Outcome::Disputed, "do not settle", &[]),
    ];
    for (at, (layout, findings, outcome, sentence, at_fault)) in cases.into_iter().enumerate() {
        let page = Case::flood(layout, findings).page(&format!("{outcome}-{at}"));
        assert_eq!((page.conclusion.outcome, &stretch(&page)[..]), (outcome, at_fault));
        assert!(page.headline.contains(sentence), "{}", page.headline);
        has(&page, &format!("<h1>{}</h1>", page.headline));
        assert_eq!(page.html.contains("Nobody is convicted"), outcome != Outcome::SourceAtFault);
        for finding in findings {
            has(&page, &format!("{}: {finding}<", finding.verdict()));
        }
    }
}

#[test]
fn only_a_convicted_source_is_told_to_stop_and_only_a_silent_as_to_answer() {
    let cases: [(&[_], _, _); 4] = [
        (&[OverRate, OverRate], true, false),
        (&[OverRate], false, true),
        (&[MarksFail, OverRate], false, false),
        (&[WithinPolicy, WithinPolicy], false, false),
    ];
    for (findings, stops, answers) in cases {
        let html = Case::flood("TT", findings).page("advice").html;
        assert_eq!(html.contains("and stop them"), stops);
        assert_eq!(html.contains("fair protest verify"), answers);
        assert_eq!(html.contains("fair suspects lift"), findings.contains(&OverRate));
    }
}

#[test]
fn sending_networks_are_ranked_and_the_rest_are_summed() {
    let from = |at: u32| {
        let third = if at < 60 { 77 } else { at as u8 - 60 };
        Record { source: fair_wire::Net::of([10, 8, third, 5].into()), ..record(START, at) }
    };
    let page = Case::new("T", &TERMS, 1, &Vec::from_iter((0..100).map(from)), &[]).page("networks");
    has(&page, "<tbody><tr><td>10.8.77.0/24</td><td>60 kB</td><td>60.0%</td></tr><tr><td>10.8.0.0");
    has(&page, "<td>21 more networks</td><td>21 kB</td><td>21.0%</td>");
}

#[test]
fn a_dispute_names_who_differs() {
    let page = Case::flood("TTTT", &[OverRate, WithinPolicy, OverRate]).page("who-differs");
    has(
        &page,
        "AS64500 and AS64502 admit the protest. AS64501 rejects the protest. AS64503 has not",
    );
}

#[test]
fn traffic_is_drawn_to_scale_and_only_as_a_claim() {
    let page = Case::flood("TT", &[MarksFail, MarksFail]).page("to-scale");
    let (before, rest) = page.html.split_once(r#"<section class="claimed">"#).unwrap();
    let (claimed, after) = rest.split_once("</section>").unwrap();
    assert!(!claimed.contains("verified") && !format!("{before}{after}").contains("900 "));
    assert!(claimed.contains("900 packets, 900 kB in all"));
    assert!(
        claimed.contains("run, of 3 seconds, they come to 900 kB, where the policy allows 310 kB")
    );
    // 2.4 Mbit/s and 800 kbit/s, on a scale to 3 Mbit/s.
    assert!(
        claimed.contains("<span>3 Mbit/s</span>")
            && claimed.contains(r#""rate" x2="100" y1="73.33""#)
    );
    assert_eq!(claimed.matches(r#"height="80.00""#).count(), 3);
}

#[test]
fn copies_forbidden_shapes_and_strays_are_told_apart() {
    let copy = |slot| Record {
        slots: std::array::from_fn(|at| slot * u8::from(at == 0)),
        ..record(START, 0)
    };
    let forbidden = Record { shapes: Shapes::CHRISTMAS_TREE, ..record(START.plus(1), 0) };
    let records =
        [copy(0), copy(1), copy(2), forbidden, record(START.minus(1), 0), record(START.plus(2), 0)];
    let page = Case::new("T", &TERMS, 2, &records, &[]).page("kinds");
    has(&page, "4 packets, 4 kB in all. They keep to the agreed rate.");
    has(&page, "copies of a packet make up 2 kB. Forbidden shapes make up 1 kB.");
    has(&page, "outside the window: 2 packets");
}

#[test]
fn the_page_stays_small_for_any_window_and_limit() {
    let records: Vec<_> = (0..43_199).map(|second| record(START.plus(second), 0)).collect();
    let slow =
        Terms::new(TERMS.expiry, Limit { rate: Rate(300), burst: Bytes(1500) }, TERMS.forbidden);
    let page = Case::new("T", &slow, 43_199, &records, &[]).page("long");
    has(&page, "43,199 packets");
    assert_eq!(page.html.matches(": 8 kbit/s</title>").count(), 120);
    assert!(page.html.len() < 40_000);

    for (rate, burst, seconds) in [(1, u64::MAX, 1), (u64::MAX, u64::MAX, 500), (1, 1, 1)] {
        let terms = Terms::new(
            TERMS.expiry,
            Limit { rate: Rate(rate), burst: Bytes(burst) },
            TERMS.forbidden,
        );
        let page = Case::new("T", &terms, seconds, &[], &[]).page("empty");
        assert!(!page.html.contains("NaN") && !page.html.contains("inf"));
    }
}

#[test]
fn text_from_others_stays_text() {
    let mut case = Case::flood("T", &[OverRate]);
    let (keys, always) = (&case.world.parties[&SOURCE].keys, Period::starting(START, 99));
    let contact = r#""><script>alert(1)</script><a href="//example.net">&"#;
    let identity = written(|out| Identity::write(SOURCE, always, contact, keys, out)).unwrap();
    case.world.registry.identities.push(Identity::parse(&identity).unwrap());

    let page = case.try_page(&["in/<img src=x>.protest", "it's; $(id)\n", "--force"]).unwrap();
    has(&page, "&quot;&gt;&lt;script&gt;alert(1)&lt;/script&gt;");
    has(&page, r"YOUR-NODE '&lt;img src=x&gt;.protest' 'it'\''s; $(id)\n' ./--force<");
    for active in ["<script", "<a ", "<img", "<link", "url(", "@import"] {
        assert!(!page.html.contains(active), "{active}");
    }
    has(&case.try_page(&["p", "one/v", "two/v"]).unwrap(), "YOUR-NODE p one/v two/v<");
}

#[test]
fn nothing_unverified_gets_a_page() {
    let changed = |change: &dyn Fn(&mut Case)| {
        let mut case = Case::flood("TT", &[OverRate, OverRate]);
        change(&mut case);
        case.try_page(&[]).unwrap_err()
    };
    let error = changed(&|case| *case.protest.last_mut().unwrap() ^= 1);
    assert!(error.to_string().contains("not those that the destination signed"));
    let error = changed(&|case| case.world.registry.identities.retain(|known| known.asn != SOURCE));
    assert!(error.to_string().contains("AS64496"));
    let other = Case::new("TT", &TERMS, 1, &[], &[OverRate]).verdicts[0];
    assert!(matches!(changed(&|case| case.verdicts[1] = other), Error::Verdict { index: 1, .. }));
}
