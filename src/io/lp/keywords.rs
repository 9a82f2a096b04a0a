//! The words that open the sections of an LP file.

#[derive(Clone, Copy, PartialEq)]
pub enum Section {
    Minimize,
    Maximize,
    Rows,
    Bounds,
    Integers,
    Binaries,
    Semicontinuous,
    Unsupported(&'static str),
    End,
}

/// In lower case. A space stands for any blanks, and a phrase comes before those that it starts with.
const PHRASES: &[(&[&str], Section)] = &[
    (&["minimize", "minimise", "minimum", "min"], Section::Minimize),
    (&["maximize", "maximise", "maximum", "max"], Section::Maximize),
    (
        &[
            "subject to",
            "subj to",
            "such that",
            "s.t.",
            "s.t",
            "st.",
            "st",
            "lazy constraints",
            "user cuts",
        ],
        Section::Rows,
    ),
    (&["bounds", "bound"], Section::Bounds),
    (
        &["general constraints", "general constraint", "gencons", "g.c."],
        Section::Unsupported("general constraints"),
    ),
    (&["generals", "general", "gen", "integers", "integer", "int"], Section::Integers),
    (&["binaries", "binary", "bin"], Section::Binaries),
    (
        &["semi-continuous", "semi continuous", "semicontinuous", "semis", "semi"],
        Section::Semicontinuous,
    ),
    (&["sos"], Section::Unsupported("special ordered sets (SOS)")),
    (&["pwlobj", "pwl"], Section::Unsupported("piecewise-linear functions")),
    (&["scenario"], Section::Unsupported("scenarios")),
    (&["end"], Section::End),
];

/// The section whose keyword the text starts with, and the keyword's length.
pub fn keyword(text: &[u8]) -> Option<(Section, usize)> {
    let first = text.first()?.to_ascii_lowercase();
    if !b"beglimpsu".contains(&first) {
        return None;
    }
    let length = |phrase: &str| {
        let mut end = 0;
        for wanted in phrase.bytes() {
            end += match wanted {
                b' ' => Some(text[end..].iter().take_while(|byte| b" \t".contains(byte)).count())
                    .filter(|&n| n > 0)?,
                _ => text.get(end).filter(|byte| byte.to_ascii_lowercase() == wanted).map(|_| 1)?,
            };
        }
        text.get(end)
            .is_none_or(|byte| byte.is_ascii_whitespace() || b":\\\0\x1a".contains(byte))
            .then_some(end)
    };
    PHRASES.iter().find_map(|&(phrases, section)| {
        Some((section, phrases.iter().find_map(|phrase| length(phrase))?))
    })
}

/// Whether some program takes this word, in lower case, for a keyword or for the start of one.
pub fn is_reserved(word: &str) -> bool {
    let mut phrases = PHRASES.iter().flat_map(|(phrases, _)| *phrases);
    ["free", "range"].contains(&word)
        || phrases.any(|phrase| phrase.split(' ').next() == Some(word))
}
