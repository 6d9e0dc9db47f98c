//! libFuzzer's entry points to the harnesses in `fair_sim::fuzz`.

/// Fuzzes one `fair_sim::fuzz::Target`, after putting its seeds where cargo-fuzz looks for them.
#[macro_export]
macro_rules! target {
    ($target:ident) => {
        libfuzzer_sys::fuzz_target!(
            init: {
                let corpora = concat!(env!("CARGO_MANIFEST_DIR"), "/corpus");
                fair_sim::fuzz::$target.write_seeds(corpora.as_ref()).expect("a writable corpus");
            },
            |input: &[u8]| (fair_sim::fuzz::$target.check)(input)
        );
    };
}
