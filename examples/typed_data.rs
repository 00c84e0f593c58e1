//! A struct in the session, behind an extractor of its own.
//!
//! ```sh
//! curl -b jar -c jar -X POST http://127.0.0.1:3000/cart/tea
//! curl -b jar -c jar http://127.0.0.1:3000/cart
//! ```

use axum::{
    Json, Router,
    extract::{FromRequestParts, Path},
    http::request::Parts,
    routing::{get, post},
};
use serde::{Deserialize, Serialize};
use tower_vigil::{Error, Session, SessionLayer};

/// With `default`, carts that are stored already still decode after a field is added.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Cart {
    items: Vec<String>,
}

impl<S: Sync> FromRequestParts<S> for Cart {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Error> {
        Ok(Session::from_request_parts(parts, state)
            .await?
            .get("cart")?
            .unwrap_or_default())
    }
}

/// With `update`, two tabs that add at once keep both items. `get` and `insert` would keep one.
async fn add(session: Session, Path(item): Path<String>) -> Result<Json<Cart>, Error> {
    let add_item = |cart: Option<Cart>| {
        let mut cart = cart.unwrap_or_default();
        cart.items.push(item.clone());
        cart
    };
    session.update("cart", add_item).await.map(Json)
}

#[tokio::main]
async fn main() -> std::io::Result<()> {
    let app = Router::new()
        .route("/cart", get(async |cart: Cart| Json(cart)))
        .route("/cart/{item}", post(add))
        .layer(SessionLayer::default());
    axum::serve(tokio::net::TcpListener::bind("127.0.0.1:3000").await?, app).await
}
