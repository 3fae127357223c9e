//! The syntax of JSON.

mod cursor;
mod number;
mod string;

pub use cursor::{Cursor, decode_string, several_values, starts_with_value};
pub use number::{Number, is_number};
pub use string::{push_printable_content, push_printable_string, push_string};
