//! Text from a file or a user, made fit for a terminal.

/// The most characters that are shown of a name.
const LONGEST_NAME: usize = 64;

/// The text with escapes for the characters that a terminal would obey. Beyond `most` characters, its middle is left out.
///
/// The library's own messages and summaries show names so. A [`Model`](crate::io::Model) holds them as they were read.
///
/// ```
/// assert_eq!(orthant::io::printable("red\x1b[31m", 20), "red\\u{1b}[31m");
/// assert_eq!(orthant::io::printable("a_very_long_name_7", 9), "a_ver…e_7");
/// ```
pub fn printable(text: &str, most: usize) -> String {
    let count = escaped(text).count();
    if count <= most {
        return escaped(text).collect();
    }
    let tail = most / 3;
    let head = escaped(text).take((most - tail).saturating_sub(1));
    head.chain(['…']).chain(escaped(text).skip(count - tail)).collect()
}

fn escaped(text: &str) -> impl Iterator<Item = char> {
    text.chars().flat_map(|c| {
        // Unicode's own line breaks, and what reverses the direction of the rest of a line.
        let is_obeyed =
            c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        is_obeyed.then(|| c.escape_default()).into_iter().flatten().chain((!is_obeyed).then_some(c))
    })
}

pub(crate) fn printable_name(name: &str) -> String {
    printable(name, LONGEST_NAME)
}

/// A sentence in which any word may be a name.
pub(crate) fn printable_words(sentence: &str) -> String {
    sentence.split(' ').map(printable_name).collect::<Vec<_>>().join(" ")
}
