//! Why text cannot be read.

/// The error is boxed, so that results stay in registers.
pub type Parsed<T> = Result<T, Box<SyntaxError>>;

/// What ends the reading of JSON or XML.
#[derive(Debug)]
pub struct SyntaxError {
    pub cause: Cause,
    pub offset: usize,
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    MalformedJson,
    MalformedXml,
    /// The text may be well formed, but nests deeper than the reader allows.
    TooDeep,
}

impl SyntaxError {
    #[cold]
    pub(crate) fn new(cause: Cause, offset: usize, message: impl Into<String>) -> Box<Self> {
        Box::new(Self {
            cause,
            offset,
            message: message.into(),
        })
    }
}

impl std::fmt::Display for SyntaxError {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.cause {
            Cause::MalformedJson => write!(f, "malformed JSON: {}", self.message),
            Cause::MalformedXml => write!(f, "malformed XML: {}", self.message),
            Cause::TooDeep => f.write_str(&self.message),
        }
    }
}
