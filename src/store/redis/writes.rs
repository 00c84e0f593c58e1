//! The writes of concurrent requests, as one script.

use redis::Value;

use super::{
    connection::{Reply, store_error},
    records::{Records, unknown},
    script,
    swap::{self, Answer, Form},
};
use crate::store::{
    StoreError,
    batch::{Sink, Write},
};

pub(super) struct Writes(pub(super) Records);

impl Sink for Writes {
    type Item = Write;
    type Answer = Answer;

    async fn send(&self, writes: &[Write]) -> Result<Vec<Answer>, StoreError> {
        if writes.iter().any(|write| !write.is_repeatable) {
            self.0.connection.wake().await?;
        }
        // For several writes, the script is faster: it gives the server's log much less to write.
        if let [write] = writes
            && self.0.connection.has_ifeq()
            && let Some(answer) = self.swap_natively(write).await?
        {
            return Ok(vec![answer]);
        }
        self.swap_in_script(writes).await
    }
}

impl Writes {
    /// With `SET … IFEQ`. `None` if a failover has led to a server without it.
    async fn swap_natively(&self, write: &Write) -> Result<Option<Answer>, StoreError> {
        let command = swap::native(self.0.key(write.old.id()), write);
        let reply: Reply<Value> = match self.0.connection.send(&command).await {
            Err(error) if error.to_string().contains("syntax error") => {
                self.0.connection.set_has_ifeq(false);
                // The server before may have applied it.
                return match write.is_repeatable {
                    true => Ok(None),
                    false => Err(unknown()),
                };
            }
            reply => reply.map_err(store_error)?,
        };
        let answer = Answer::of(reply.value, write);
        Ok(Some(match reply.is_second {
            true => answer.after_second_sending(write.is_repeatable),
            false => answer,
        }))
    }

    async fn swap_in_script(&self, writes: &[Write]) -> Result<Vec<Answer>, StoreError> {
        let mut order =
            Vec::from_iter((0..writes.len()).map(|at| (Form::of(&writes[at], &writes[..at]), at)));
        order.sort_unstable();
        let sorted = || order.iter().map(|(form, at)| (*form, &writes[*at]));
        let of_form = |wanted| {
            sorted()
                .filter(move |(form, _)| *form == wanted)
                .map(|(_, write)| write)
        };
        let keys = Vec::from_iter(sorted().map(|(_, write)| self.0.key(write.old.id())));
        let is_by_check = writes.iter().all(|write| write.old.is_sealed());
        let records = Vec::from_iter(sorted().map(|(form, write)| {
            let expected = match is_by_check {
                true => write.old.check_of_sealed(),
                false => write.old.as_bytes(),
            };
            (expected, form.bytes_to_send(write))
        }));
        let lifetimes = of_form(Form::Timed).map(swap::lifetime);
        let args = (
            records,
            Vec::from_iter(lifetimes),
            of_form(Form::InPlace).count(),
            is_by_check,
        );
        let reply: Reply<Vec<(usize, Option<Vec<u8>>)>> = script::SWAP_MANY
            .run(&self.0.connection, &keys, args)
            .await
            .map_err(store_error)?;

        let mut answers = Vec::from_iter(writes.iter().map(|_| Answer::Done));
        for (place, stored) in reply.value {
            let (_, at) = *order.get(place.wrapping_sub(1)).ok_or_else(unknown)?;
            let answer = Answer::Found(stored);
            answers[at] = match reply.is_second {
                true => answer.after_second_sending(writes[at].is_repeatable),
                false => answer,
            };
        }
        Ok(answers)
    }
}
