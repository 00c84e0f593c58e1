//! Forms that may be sent once, so that reloading their answer does nothing.

use super::{Extra, Millis, Record};

/// The forms of the pages that a session has sent.
const FORMS: Extra = Extra::new("f");

/// As many as a user can hold app passwords by default.
const REMEMBERED: usize = 50;

impl Record {
    /// A value for a hidden field. It names the login, since a later one would not remember it.
    pub(crate) fn new_form(&self) -> String {
        format!("{}.{}", self.created(), rand::random::<u32>())
    }

    /// The session once it has sent the form; `None` if it has before, or the form is not its own.
    pub(crate) fn with_form_sent(&self, form: &str) -> Option<Self> {
        let (login, number) = form.split_once('.')?;
        let (number, sent) = (number.parse::<u32>().ok()?.to_le_bytes(), self.extra(FORMS));
        let is_new =
            login.parse::<Millis>() == Ok(self.created()) && !sent.chunks(4).any(|each| each == number);
        let all = [&number, &sent[..sent.len().min(4 * (REMEMBERED - 1))]].concat();
        (is_new && !self.is_ended() && !self.is_format_1())
            .then(|| self.edited(|draft| draft.set_extra(FORMS, &all)))
    }
}
