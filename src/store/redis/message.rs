//! What goes to the server in one round trip.

use redis::{Cmd, Pipeline, RedisResult, Value, aio::ConnectionLike};

#[derive(Clone, Copy)]
pub(super) enum Message<'a> {
    One(&'a Cmd),
    /// Its answer is the array of the replies. The server may refuse some commands and run others,
    /// so errors stay in that array, unless it has nothing else.
    Many(&'a Pipeline),
}

impl Message<'_> {
    pub(super) async fn send_on(self, connection: &mut impl ConnectionLike) -> RedisResult<Value> {
        let all = match self {
            Self::One(command) => return command.query_async(connection).await,
            Self::Many(all) => all,
        };
        let replies = match all.cmd_iter().next() {
            // The cluster client only ever gets one, and routes it as it does any other command.
            Some(only) if all.len() == 1 => vec![connection.req_packed_command(only).await?],
            _ => connection.req_packed_commands(all, 0, all.len()).await?,
        };
        self.answer_in(replies)
    }

    /// A copy, to which more commands can be added.
    pub(super) fn to_pipeline(self) -> Pipeline {
        match self {
            Self::One(command) => {
                let mut all = redis::pipe();
                all.add_command(command.clone());
                all
            }
            Self::Many(all) => all.clone(),
        }
    }

    /// `replies` has one for each command.
    pub(super) fn answer_in(self, mut replies: Vec<Value>) -> RedisResult<Value> {
        let is_error = |reply: &Value| matches!(reply, Value::ServerError(_));
        match self {
            Self::Many(_) if !replies.iter().all(is_error) => Ok(Value::Array(replies)),
            _ => replies.pop().unwrap_or(Value::Nil).extract_error(),
        }
    }
}
