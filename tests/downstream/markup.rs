//! Our XML against an independent parser, and our narrative against a browser's tokenizer, on seeded mutants.

use std::cell::RefCell;

use fastrand::Rng;
use fhirforge_r4::prelude::*;
use html5ever::tokenizer::{BufferQueue, Token, TokenSink, TokenSinkResult, Tokenizer};

use crate::errors;

const PIECES: [&str; 30] = [
    "<",
    ">",
    "&",
    "\"",
    "'",
    " ",
    "/",
    ":",
    "=",
    "-",
    "--",
    "]]>",
    "<![CDATA[",
    "<!--",
    "-->",
    "<?",
    "?>",
    "&#",
    ";",
    "\r",
    "é",
    "×",
    "xml",
    " xmlns:a='u'",
    " xmlns=''",
    " a:b='c'",
    "<b/>",
    "<script>x</script>",
    " onclick='x'",
    "<!-->",
];

fn mutant(text: &str, random: &mut Rng) -> String {
    let mut letters: Vec<char> = text.chars().collect();
    for _ in 0..random.usize(1..4) {
        let at = random.usize(..letters.len());
        let (gone, piece) = if random.u8(..4) == 0 {
            (1, "")
        } else {
            (0, PIECES[random.usize(..PIECES.len())])
        };
        letters.splice(at..at + gone, piece.chars());
    }
    letters.into_iter().collect()
}

#[test]
fn we_accept_nothing_that_roxmltree_refuses_and_it_reads_all_that_we_write() {
    let text = r#"<?xml version="1.0"?><!-- a --><Patient xmlns="http://hl7.org/fhir" xmlns:x="urn:x"><text><status value="generated"/>
<div xmlns="http://www.w3.org/1999/xhtml"><p title=">" class="a">b &amp; c<![CDATA[d]]><?e f?></p></div></text><contained><Basic><id value='a'/></Basic></contained>
<x:y x:z="1" xml:lang="en">t<u/></x:y><name id="n"><given value="&#65;"></given></name></Patient>"#;
    let (mut random, mut accepted) = (Rng::with_seed(1), 0);
    for _ in 0..20_000 {
        let text = mutant(text, &mut random);
        let Ok((model, _)) = Patient::from_xml_lenient(&text) else {
            continue;
        };
        accepted += 1;
        assert!(roxmltree::Document::parse(&text).is_ok(), "{text}");
        if let Ok(written) = model.to_xml() {
            assert!(
                roxmltree::Document::parse(&written).is_ok(),
                "{text}\n{written}"
            );
        }
    }
    assert!(accepted > 1000, "{accepted}");
}

/// The names of the elements and attributes that a browser sees.
#[derive(Default)]
struct Names(RefCell<Vec<String>>);

impl TokenSink for Names {
    type Handle = ();

    fn process_token(&self, token: Token, _: u64) -> TokenSinkResult<()> {
        if let Token::TagToken(tag) = token {
            self.0.borrow_mut().extend(
                tag.attrs
                    .iter()
                    .map(|attribute| attribute.name.local.to_string())
                    .chain([tag.name.to_string()]),
            );
        }
        TokenSinkResult::Continue
    }
}

fn runs_in_a_browser(markup: &str) -> bool {
    let (tokenizer, input) = (
        Tokenizer::new(Names::default(), Default::default()),
        BufferQueue::default(),
    );
    input.push_back(markup.into());
    let _ = tokenizer.feed(&input);
    tokenizer.end();
    tokenizer
        .sink
        .0
        .take()
        .iter()
        .any(|name| name == "script" || name == "onclick")
}

fn is_valid_narrative(div: &str) -> bool {
    Narrative {
        status: NarrativeStatus::Generated.into(),
        div: div.into(),
        ..Default::default()
    }
    .validate()
    .is_valid()
}

#[test]
fn a_valid_narrative_runs_nothing_in_a_browser() {
    let div =
        |inside: &str| format!(r#"<div xmlns="http://www.w3.org/1999/xhtml">a{inside}</div>"#);
    let (mut random, mut valid, mut dangerous) = (Rng::with_seed(1), 0, 0);
    for _ in 0..20_000 {
        let markup = div(&mutant(
            "<!--<script>x</script>--><![CDATA[b]]><?c d?><b title='e'>f</b>",
            &mut random,
        ));
        let (is_valid, runs) = (is_valid_narrative(&markup), runs_in_a_browser(&markup));
        assert!(!(is_valid && runs), "{markup}");
        (valid, dangerous) = (valid + usize::from(is_valid), dangerous + usize::from(runs));
    }
    assert!(valid > 1000 && dangerous > 1000, "{valid} {dangerous}");
    for inside in [
        "<![CDATA[><script>x</script>]]>",
        "<?a ><script>x</script>?>",
        "<?xml-stylesheet href='a'?>",
        "<a xmlns:l='http://www.w3.org/1999/xlink' l:href='a'>b</a>",
        "<a href='&#9;JavaScript:x'>b</a>",
        "<a href='data:text/html,x'>b</a>",
    ] {
        assert!(!is_valid_narrative(&div(inside)), "{inside}");
    }
}

#[test]
fn an_element_that_holds_more_than_a_resource_is_kept_whole() {
    let text = r#"<Patient xmlns="http://hl7.org/fhir"><contained><Device/><Device/></contained><contained><Device/></contained></Patient>"#;
    let (patient, outcome) = Patient::from_xml_lenient(text).unwrap();
    assert_eq!(
        (patient.contained.len(), errors(&outcome)),
        (1, vec!["structure Patient".to_owned()])
    );
    assert_eq!(
        patient.unrecognized.iter().next(),
        Some(("contained", "<contained><Device/><Device/></contained>"))
    );
    assert!(Patient::from_xml(r#"<?xml-stylesheet href="encoding.xsl" type="a"?><Patient xmlns="http://hl7.org/fhir"/>"#).is_ok());
}
