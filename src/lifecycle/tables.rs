//! Each decision, row by row, with no runtime and no store. Times are in seconds.

use super::{
    Arrival, Carry, Changes, Claim, Data, Holder, IpBinding, Leaving, LimitPolicy, Login, Origin, Plan,
    Policy, Record, ReusePolicy, Ruling, SameBrowser, Seats, Status, Token, Upload, admission, commit,
    reason::EndReason::*, succession,
};

fn at(seconds: u64) -> Arrival<'static> {
    Arrival { now: seconds * 1000, action: Some("/"), ..Arrival::default() }
}

fn poll(seconds: u64) -> Arrival<'static> {
    Arrival { action: None, ..at(seconds) }
}

/// A session from `seconds`, with its user's name as its data and its seat in the order of time.
fn session(user: &str, seconds: u64) -> (Record, Holder) {
    let data = Data::default().with("n", Some(user.as_bytes()));
    let origin = Origin {
        user,
        seat: seconds << 32,
        ..Origin::anonymous(data.as_data(), Default::default(), &Policy::default())
    };
    let (record, token) = succession::begin(origin, &at(seconds), seconds * 1000, &Policy::default());
    (record, Holder::first(token))
}

/// A record whose floor is 1, and which confirmed generation 2 at 200 s; and holders of 0 to 4.
fn rotated(policy: &Policy) -> (Record, [Holder; 5]) {
    let (mut record, first) = session("ann", 0);
    let holders = [0, 1, 2, 3, 4].map(|generation| Holder { generation, ..first });
    for (generation, seconds) in [(1, 100), (1, 150), (2, 200)] {
        record = admission::accept(&record, &holders[generation], &at(seconds), policy).unwrap().0;
    }
    (record, holders)
}

fn token(record: &Record, holder: &Holder) -> Token {
    Token::of(holder.family, holder.generation, &record.head().nonce, Policy::default().realm)
}

#[test]
fn what_a_token_is_worth() {
    let policy = Policy { upload_grace: Some(100_000), ..Policy::default() };
    let (record, holders) = rotated(&policy);
    let upload = |seconds, is_expected| Arrival {
        upload: Upload { has_large_body: true, is_expected },
        ..at(seconds)
    };
    for (holder, arrival, claim) in [
        (&holders[0], at(201), Some(Claim::Reused)),
        (&holders[0], upload(201, false), Some(Claim::LateUpload)),
        (&holders[0], upload(250, true), Some(Claim::Valid(0))),
        (&holders[0], upload(251, true), Some(Claim::LateUpload)),
        (&holders[1], at(499), Some(Claim::Valid(1))),
        (&holders[4], at(201), Some(Claim::Valid(4))),
        (&holders[2], at(500), Some(Claim::Over)),
    ] {
        assert_eq!(
            admission::judge(&record, &token(&record, holder), &arrival, &policy).map(|(claim, _)| claim),
            claim
        );
    }
    let stranger = Token::of(holders[2].family, 2, &[0; 16], policy.realm);
    assert!(admission::judge(&record, &stranger, &at(201), &policy).is_none());
    let bound = Policy { ip_binding: Some(IpBinding::exact()), ..policy };
    assert_eq!(
        admission::judge(&record, &token(&record, &holders[0]), &at(201), &bound).unwrap().0,
        Claim::WrongAddress
    );
}

#[test]
fn what_is_done_about_a_claim() {
    use ReusePolicy::*;
    for (claim, arrival, reuse_policy, ruling, ends_with_all) in [
        (Claim::Valid(0), at(0), RefuseRequest, Ruling::Accept, true),
        (Claim::Over, at(0), EndSession, Ruling::Settle, false),
        (Claim::Reused, at(0), EndSession, Ruling::EndForReuse, true),
        (Claim::Reused, at(0), RefuseRequest, Ruling::Refuse(Status::Lost(TokenReused, None)), false),
        (Claim::WrongAddress, poll(0), EndSession, Ruling::Refuse(Status::Lost(ClientChanged, None)), false),
        (Claim::WrongAddress, at(0), EndSession, Ruling::Refuse(Status::Vacant(Some(ClientChanged))), false),
    ] {
        let policy = Policy { reuse_policy, ..Policy::default() };
        assert_eq!(format!("{:?}", admission::rule(claim, &arrival, &policy)), format!("{ruling:?}"));
        assert_eq!(admission::may_end(claim, &policy), ends_with_all, "{claim:?}");
    }
    let (policy, live) = (Policy { max_accounts: 2, ..Policy::default() }, Some(Claim::Reused));
    for (others, dead) in [([None, live, Some(Claim::Over)], Some(vec![0, 2])), ([live, None, live], None)] {
        assert_eq!(admission::dead_slots(&others, &policy).ok(), dead);
    }
}

#[test]
fn what_an_arrival_writes_and_what_its_response_offers() {
    let policy = Policy::default();
    let (record, holders) = rotated(&policy);
    let declining = Arrival { declines_offers: true, ..at(260) };
    // The generation presented; then the current one, the floor and the last activity; then the offer.
    for (generation, arrival, written, offers) in [
        (2, at(202), None, false),
        (2, at(229), Some([2, 1, 229]), false),
        (2, poll(230), Some([2, 2, 200]), false),
        (2, at(260), Some([2, 2, 260]), true),
        (2, declining, Some([2, 1, 260]), false),
        (1, at(229), Some([2, 1, 229]), false),
        (1, at(230), Some([2, 1, 230]), true),
        (4, poll(201), Some([4, 1, 200]), false),
    ] {
        let next = admission::accept(&record, &holders[generation], &arrival, &policy).map(|(next, _)| next);
        let summary = |next: &Record| {
            [next.counters().current.get(), next.counters().floor.get(), next.last_active() / 1000]
        };
        assert_eq!(next.as_ref().map(summary), written);
        let is_due = next.as_ref().unwrap_or(&record).is_offer_due(
            &holders[generation],
            &arrival,
            arrival.now,
            &policy,
        );
        assert_eq!(is_due, offers, "{written:?}");
    }
    assert!(record.offer(&holders[1], &policy).matches(&token(&record, &holders[3])));
}

#[test]
fn what_a_commit_does() {
    let ((record, holder), policy) = (session("ann", 0), Policy { max_data_size: 9, ..Policy::default() });
    let [none, mut removal, mut insert, mut large] = <[Changes; 4]>::default();
    removal.remove("n");
    insert.set("a", b"1".into());
    large.set("a", b"12345".into());
    let (live, ended) =
        (Status::Live(record.clone(), holder), |reason| Status::Ended(record.ended(reason, 0)));
    let [failed, shared] = [true, false]
        .map(|is_server_error| Leaving::Answered { is_server_error, is_shared: !is_server_error });
    for (status, changes, leaving, arrival, plan) in [
        (&live, &none, Leaving::PLAIN, at(59), Plan::Nothing),
        (&live, &removal, shared, poll(1), Plan::Merge),
        (&live, &insert, failed, at(60), Plan::LookAgain),
        (&live, &none, shared, at(60), Plan::Nothing),
        (&live, &insert, Leaving::Unanswered, at(60), Plan::Nothing),
        (&Status::UNKNOWN, &removal, Leaving::PLAIN, at(1), Plan::Nothing),
        (&ended(Revoked), &insert, Leaving::PLAIN, at(1), Plan::Start),
        (&ended(Revoked), &insert, failed, at(1), Plan::Withdraw),
        (&ended(Revoked), &none, Leaving::PLAIN, poll(1), Plan::Nothing),
        (&ended(Revoked), &none, Leaving::PLAIN, Arrival { is_background: true, ..at(1) }, Plan::Nothing),
        (&ended(LoggedOut), &none, Leaving::PLAIN, at(1), Plan::Nothing),
    ] {
        assert_eq!(
            commit::plan(status, changes, leaving, &arrival, || arrival.now, &policy),
            plan,
            "{status:?}"
        );
    }
    for (record, changes, size) in [
        (&record, &insert, Some(Some(6))),
        (&record, &large, None),
        (&record.ended(Revoked, 0), &insert, Some(None)),
    ] {
        let merged = commit::merge(record, changes, &at(1), &policy).ok();
        assert_eq!(merged.map(|next| next.map(|next| next.data().size())), size);
    }
}

#[test]
fn what_a_login_starts_with() {
    let [guest, ann, bob] = ["", "ann", "bob"].map(|user| session(user, 0).0);
    let moved = guest.replaced_by(ann.id(), 10_000);
    for (old, twin, carry, source) in [
        (Some(&guest), None, Carry::Data, Some(&guest)),
        (Some(&bob), None, Carry::Nothing, None),
        (Some(&moved), Some(&ann), Carry::Data, Some(&ann)),
        (Some(&moved), Some(&bob), Carry::Data, None),
    ] {
        assert_eq!(succession::carry(old, "ann"), carry);
        assert!(succession::inheritance(old, twin, "ann") == source.map(Record::data).unwrap_or_default());
    }
    for (old, seconds, replaced, twin) in
        [(&bob, 0, Some(bob.id()), None), (&moved, 39, None, Some(ann.id())), (&moved, 40, None, None)]
    {
        assert_eq!(
            succession::same_browser(Some(old), seconds * 1000),
            SameBrowser { replaced, twin, sole_successor: None }
        );
        assert_eq!(old.successor_to_log_out(seconds * 1000), twin);
    }
    let day = std::time::Duration::from_secs(86_400);
    for (login, timeouts) in [
        (Login::new("ann"), Some((Some(300_000), Some(43_200_000)))),
        (Login::new("ann").remember_for(day), Some((None, Some(86_400_000)))),
        (Login::new("ann").idle_timeout(std::time::Duration::ZERO), None),
    ] {
        assert_eq!(
            login.origin(&Policy::default()).ok().map(|new| (new.idle_timeout, new.absolute_timeout)),
            timeouts
        );
    }
}

#[test]
fn when_the_old_session_is_retired() {
    let [new, used, written] =
        [("ann", 0), ("ann", 9), ("bob", 0)].map(|(user, seconds)| session(user, seconds).0);
    for (old, carry, round, catches_up, retires) in [
        (&used, Carry::Data, 0, false, true),
        (&used, Carry::Everything, 0, true, false),
        (&written, Carry::Nothing, 0, false, true),
        (&written, Carry::Data, 3, true, false),
        (&written, Carry::Data, 4, true, true),
        (&used.ended(Revoked, 0), Carry::Nothing, 4, false, false),
    ] {
        assert_eq!(succession::catch_up(&new, old, carry).is_some(), catches_up, "{carry:?} {round}");
        assert_eq!(succession::retire(old, &new, carry, round, 0).is_some(), retires, "{carry:?} {round}");
    }
}

#[test]
fn who_gives_way_under_the_limit() {
    use LimitPolicy::*;
    let all = [1, 2, 3].map(|seconds| session("ann", seconds).0);
    let (nobody, second) = (SameBrowser::default(), Some(all[1].id()));
    // With all three stored: whether a fourth is let in, whether the third backs out, and who is evicted.
    for (limit_policy, own, admits, is_overbooked, evicted) in [
        (EvictLeastActive, nobody, true, false, &all[..1]),
        (EvictLeastActive, SameBrowser { twin: second, ..nobody }, true, false, &all[1..2]),
        (EvictLeastActive, SameBrowser { replaced: second, ..nobody }, true, false, &[]),
        (RefuseLogin, nobody, false, true, &[]),
        (RefuseLogin, SameBrowser { twin: second, ..nobody }, false, false, &all[1..2]),
    ] {
        let policy = Policy { max_sessions_per_user: Some(2), limit_policy, ..Policy::default() };
        let seats = Seats::new(all.to_vec(), &all[2], own, 3_000, &policy);
        assert_eq!(
            (seats.next(&policy).is_ok(), seats.are_overbooked(&all[2], &policy)),
            (admits, is_overbooked)
        );
        assert_eq!(seats.surplus(&all[2], &policy), evicted);
    }
}
