//! A small API, for the user's own pages and for programs with an app password.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, PoisonError},
};

use axum::{Router, extract::State, routing::get};
use tower_vigil::{Caller, Error};

pub(crate) const SCOPES: [&str; 2] = ["read", "write"];

/// Each user's motto. An app password has no session to keep data in.
type Mottos = Arc<Mutex<HashMap<String, String>>>;

pub(crate) fn routes() -> Router {
    Router::new()
        .route("/api/motto", get(read).put(write))
        .with_state(Mottos::default())
}

async fn read(State(mottos): State<Mottos>, caller: Caller) -> Result<String, Error> {
    caller.require("read")?;
    let mottos = mottos.lock().unwrap_or_else(PoisonError::into_inner);
    Ok(format!(
        "{}: {}\n",
        caller.user_id(),
        mottos
            .get(caller.user_id())
            .map_or("no motto yet", String::as_str)
    ))
}

async fn write(State(mottos): State<Mottos>, caller: Caller, motto: String) -> Result<(), Error> {
    caller.require("write")?;
    mottos
        .lock()
        .unwrap_or_else(PoisonError::into_inner)
        .insert(caller.user_id().into(), motto);
    Ok(())
}
