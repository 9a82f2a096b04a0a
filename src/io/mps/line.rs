//! The fields of one MPS line.

use crate::io::fields::Fault;
use std::ops::{Deref, Range};

/// The columns of the six fields of the fixed format.
const FIXED: [Range<usize>; 6] = [1..3, 4..12, 14..22, 24..36, 39..47, 49..61];

/// How a line is split.
#[derive(Clone, Copy, PartialEq)]
pub enum Layout {
    /// At white space.
    Free,
    /// At fixed columns, so that names may hold spaces.
    Fixed,
}

/// The fields of a line that are not empty, without any comment after them.
pub struct Fields<'a> {
    fields: [&'a str; FIXED.len()],
    len: usize,
}

impl<'a> Deref for Fields<'a> {
    type Target = [&'a str];

    fn deref(&self) -> &Self::Target {
        &self.fields[..self.len]
    }
}

impl<'a> Fields<'a> {
    /// `is_name` tells a name that starts like a comment from a comment.
    #[inline(always)]
    pub fn split(
        line: &'a str,
        layout: Layout,
        is_name: impl Fn(&str) -> bool,
    ) -> Result<Self, Fault> {
        let mut fields = Self { fields: [""; FIXED.len()], len: 0 };
        let is_comment = |field: &str, before: usize| {
            field.starts_with(['$', '*']) && (field.len() == 1 || before >= 2) && !is_name(field)
        };
        if layout == Layout::Free {
            for field in line.split_ascii_whitespace() {
                if is_comment(field, fields.len) {
                    break;
                }
                *fields.fields.get_mut(fields.len).ok_or("the line has too many fields")? = field;
                fields.len += 1;
            }
            return Ok(fields);
        }
        let offset = |column: usize| line.char_indices().nth(column).map_or(line.len(), |c| c.0);
        let mut end = 0;
        for columns in FIXED {
            let gap = line[end..offset(columns.start)].trim();
            end = offset(columns.end);
            let field = line[offset(columns.start)..end].trim();
            if is_comment(if gap.is_empty() { field } else { gap }, fields.len) {
                break;
            }
            if !gap.is_empty() {
                return Err("a field lies outside the columns of the fixed format".to_owned());
            }
            fields.fields[fields.len] = field;
            fields.len += usize::from(!field.is_empty());
        }
        let rest = line[end..].chars().next();
        if rest.is_some_and(|c| !c.is_whitespace()) && !line[..end].contains(['$', '*']) {
            return Err("the last field runs past the columns of the fixed format".to_owned());
        }
        Ok(fields)
    }
}
