//! The writes of concurrent requests, in one round trip.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use redis::{Pipeline, RedisResult, Value};

use super::{
    connection::{Reply, store_error},
    message::Message,
    records::{Records, unknown},
    script,
    swap::{self, Answer, Form, Miss},
};
use crate::store::{
    StoreError,
    batch::{Sink, Write},
};

pub(super) struct Writes {
    records: Records,
    /// Whether a write in place of a load found another version, in the last batch that had any.
    ///
    /// The next batch then asks for the stored records, to save each such write a load. A node
    /// that has its sessions to itself would get back only what it has just sent.
    has_rivals: AtomicBool,
}

impl Sink for Writes {
    type Item = Write;
    type Answer = Result<Answer, Miss>;

    async fn send(&self, writes: &[Write]) -> Result<Vec<Self::Answer>, StoreError> {
        let connection = &self.records.connection;
        if writes.iter().any(|write| !write.is_repeatable) {
            connection.wake().await?;
        }
        let mut is_second = false;
        let answers = match self.swap_natively(writes, &mut is_second).await {
            Ok(Some(answers)) => answers,
            Ok(None) => self.swap_in_script(writes, &mut is_second).await?,
            Err(error) => return Err(store_error(error)),
        };
        if !is_second {
            return Ok(answers);
        }
        let in_doubt = |(answer, write): (Self::Answer, &Write)| match answer {
            Ok(answer) => Ok(answer.after_second_sending(write.is_repeatable)),
            Err(_) => Err(Miss::Lost),
        };
        Ok(answers.into_iter().zip(writes).map(in_doubt).collect())
    }
}

impl Writes {
    pub(super) fn new(records: Records) -> Self {
        Self {
            records,
            has_rivals: false.into(),
        }
    }

    /// As a pipeline of `SET … IFEQ`, which takes the server a quarter less time than the script.
    /// `None` if it lacks that command.
    async fn swap_natively(
        &self,
        writes: &[Write],
        is_second: &mut bool,
    ) -> RedisResult<Option<Vec<Result<Answer, Miss>>>> {
        let connection = &self.records.connection;
        if !connection.has_ifeq() {
            return Ok(None);
        }
        // A node that sends one write at a time has no work to save, only waiting.
        let expects_rivals = writes.len() == 1 || self.has_rivals.load(Relaxed);
        let asks_for_stored = |write: &Write| write.is_repeatable && expects_rivals;
        let mut commands = Pipeline::with_capacity(writes.len());
        for write in writes {
            let key = self.records.key(write.old.id());
            commands.add_command(swap::native(key, write, asks_for_stored(write)));
        }
        let sent = connection.send_after(is_second, Message::Many(&commands));
        let replies: Vec<Value> = match sent.await {
            // A failover has led to an older server.
            Err(error) if error.to_string().contains("syntax error") => {
                connection.set_has_ifeq(false);
                return Ok(None);
            }
            reply => reply?.value,
        };
        let answer = |(reply, write)| match reply {
            Value::ServerError(error) => Err(Miss::of(&error)),
            reply => Ok(Answer::of(reply, write, asks_for_stored(write))),
        };
        let answers = Vec::from_iter(replies.into_iter().zip(writes).map(answer));
        self.note_rivals(writes, &answers);
        Ok(Some(answers))
    }

    fn note_rivals(&self, writes: &[Write], answers: &[Result<Answer, Miss>]) {
        let all = writes.iter().zip(answers);
        let mut of_loads = all.filter(|(write, _)| write.is_repeatable).peekable();
        if of_loads.peek().is_some() {
            let has_rivals = of_loads.any(|(_, answer)| !matches!(answer, Ok(Answer::Done)));
            self.has_rivals.store(has_rivals, Relaxed);
        }
    }

    async fn swap_in_script(
        &self,
        writes: &[Write],
        is_second: &mut bool,
    ) -> Result<Vec<Result<Answer, Miss>>, StoreError> {
        let mut order =
            Vec::from_iter((0..writes.len()).map(|at| (Form::of(&writes[at], &writes[..at]), at)));
        order.sort_unstable();
        let sorted = || order.iter().map(|(form, at)| (*form, &writes[*at]));
        let of_form = |wanted| {
            sorted()
                .filter(move |(form, _)| *form == wanted)
                .map(|(_, write)| write)
        };
        let keys = Vec::from_iter(sorted().map(|(_, write)| self.records.key(write.old.id())));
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
            .run(&self.records.connection, &keys, args)
            .await
            .map_err(store_error)?;
        *is_second |= reply.is_second;

        let mut answers = Vec::from_iter(writes.iter().map(|_| Ok(Answer::Done)));
        for (place, stored) in reply.value {
            let (_, at) = *order.get(place.wrapping_sub(1)).ok_or_else(unknown)?;
            answers[at] = Ok(Answer::Found(stored));
        }
        Ok(answers)
    }
}
