//! The manual stays true: its links lead somewhere, its code is run, and the tutorials show what their programs print.

#![allow(dead_code, clippy::duplicate_mod, reason = "the examples are whole programs")]

use std::cell::RefCell;
use std::fs::{read_dir, read_to_string};
use std::path::{Path, PathBuf};

thread_local! {
    static PRINTED: RefCell<String> = RefCell::default();
}

/// In place of the standard one, for the examples below.
macro_rules! println {
    ($($arguments:tt)*) => {{
        let line = format!($($arguments)*);
        crate::PRINTED.with_borrow_mut(|printed| *printed += &(line + "\n"))
    }};
}

#[cfg(feature = "argmin")]
#[path = "../examples/argmin_pipeline.rs"]
mod argmin_pipeline;
#[path = "../examples/deblur.rs"]
mod deblur;
#[path = "../examples/hybrid.rs"]
mod hybrid;

fn read(path: impl AsRef<Path>) -> String {
    read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).unwrap()
}

fn pages() -> Vec<PathBuf> {
    let (mut pages, mut folders) =
        (vec![PathBuf::from("README.md")], vec![PathBuf::from("design")]);
    while let Some(folder) = folders.pop() {
        for path in read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            match path.extension() {
                None => folders.push(path),
                Some(extension) => pages.extend((extension == "md").then_some(path.clone())),
            }
        }
    }
    pages
}

/// The blocks of code in one language.
fn blocks<'a>(text: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    text.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

fn prose(text: &str) -> String {
    text.split("```").step_by(2).collect()
}

/// As GitHub makes it from a heading.
fn anchor(heading: &str) -> String {
    let words = heading.trim_start_matches('#').trim().to_lowercase();
    words
        .chars()
        .filter(|&c| c.is_alphanumeric() || "-_ ".contains(c))
        .map(|c| if c == ' ' { '-' } else { c })
        .collect()
}

#[test]
fn every_link_leads_somewhere_and_every_page_is_listed() {
    let (mut broken, index) = (Vec::new(), read("design/README.md"));
    for page in pages() {
        let text = prose(&read(&page));
        for link in text
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split(')').next())
            .filter(|link| !link.contains("://"))
        {
            let (file, wanted) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_heading = || {
                prose(&read(&target))
                    .lines()
                    .any(|line| line.starts_with('#') && anchor(line) == wanted)
            };
            if !(target.exists() && (wanted.is_empty() || has_heading())) {
                broken.push(format!("{}: {link}", page.display()));
            }
        }
        let name =
            page.strip_prefix("design").map(|name| name.to_string_lossy().replace('\\', "/"));
        assert!(
            page.ends_with("README.md") || index.contains(&format!("({})", name.unwrap())),
            "{page:?} is not in the index"
        );
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn every_block_of_rust_is_a_test() {
    let list = read("src/lib.rs");
    for page in pages().iter().filter(|page| !page.starts_with("design/tutorials")) {
        let (text, name) = (read(page), page.to_string_lossy().replace('\\', "/"));
        assert!(!text.contains("```rust,"), "{name} has code that is not run");
        assert!(
            blocks(&text, "rust").count() == 0 || list.contains(&format!("\"../{name}\"")),
            "{name} is not in src/lib.rs"
        );
    }
}

/// Whether two lines have the same words, and about the same numbers. Counts of steps and last digits vary with the processor.
fn are_alike(shown: &str, printed: &str) -> bool {
    let words = |line: &str| {
        line.split([' ', ',', '[', ']', '(', ')', ':'])
            .filter(|word| !word.is_empty())
            .map(str::to_owned)
            .collect::<Vec<_>>()
    };
    let is_alike = |(a, b): (&String, &String)| match (a.parse::<f64>(), b.parse::<f64>()) {
        (Ok(a), Ok(b)) => (a - b).abs() <= 1e-6 + 0.25 * a.abs(),
        _ => a == b,
    };
    let (shown, printed) = (words(shown), words(printed));
    shown.len() == printed.len() && shown.iter().zip(&printed).all(is_alike)
}

/// The page's code is the program's, and its output is all that the program prints.
fn follow<E: std::fmt::Debug>(
    page: &str,
    program: &str,
    picture: &str,
    run: fn(&Path) -> Result<(), E>,
) {
    let (page, folder) =
        (read(format!("design/tutorials/{page}.md")), tempfile::tempdir().unwrap());
    let bare = |code: &str| code.split_whitespace().collect::<String>();
    let program = bare(&read(format!("examples/{program}.rs")));
    blocks(&page, "rust")
        .for_each(|code| assert!(program.contains(&bare(code)), "the program lacks:\n{code}"));

    run(folder.path()).unwrap();
    let (shown, printed): (String, _) = (blocks(&page, "console").collect(), PRINTED.take());
    let is_same = shown.lines().count() == printed.lines().count()
        && shown.lines().zip(printed.lines()).all(|(a, b)| are_alike(a, b));
    assert!(is_same, "the page shows:\n{shown}\nbut the program prints:\n{printed}");
    assert!(folder.path().join(picture).exists() && page.contains(picture));
}

#[test]
fn the_tutorial_on_an_own_hessian_holds() {
    follow("own-hessian", "deblur", "deblur.png", deblur::run);
}

#[cfg(feature = "argmin")]
#[test]
fn the_tutorial_on_argmin_holds() {
    follow("argmin-pipeline", "argmin_pipeline", "fit.svg", argmin_pipeline::run);
}

#[test]
fn the_tutorial_on_a_hybrid_holds() {
    follow("hybrid", "hybrid", "hybrid.svg", hybrid::run);
}
