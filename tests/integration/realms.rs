//! Layers that share a store and not their users.

use crate::support::*;

type Configure = fn(SessionLayerBuilder) -> SessionLayerBuilder;

#[tokio::test]
async fn a_token_is_good_only_in_the_realm_that_issued_it() {
    let cases: [(Configure, Configure, &str, bool); 3] = [
        (|b| b, |b| b.cookie_name("__Host-staff"), "__Host-staff", false),
        (|b| b.realm("shop"), |b| b.realm("staff"), COOKIE, false),
        (|b| b, |b| b.cookie_name("__Host-staff").realm(COOKIE), "__Host-staff", true),
    ];
    for (shop, staff, staff_cookie, is_shared) in cases {
        let location = Location::from_env();
        let (shop, staff) = (World::at(&location, None, shop).await, World::at(&location, None, staff).await);
        let customer = shop.signed_in("7").await;
        // The current token is checked by its hash, and the offered one by its MAC.
        for wait in [SECOND, MINUTE] {
            shop.wait(wait);
            customer.click().await;
            let intruder = staff.browser();
            intruder.0.set_cookie(staff_cookie, &customer.token().unwrap());
            assert_eq!(intruder.reason().await, (!is_shared).then_some(EndReason::Unknown));
        }
        assert!(customer.is_signed_in().await);
        assert_eq!(staff.sessions().revoke_user("7").await.unwrap(), 1, "revocation covers the store");
    }
}
