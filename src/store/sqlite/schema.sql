-- tower-vigil, schema version 1, for SQLite.
-- Times are milliseconds since the Unix epoch. Every column but `record` repeats a part of it.
CREATE TABLE "vigil_sessions" (
    id       BLOB NOT NULL PRIMARY KEY,
    version  INTEGER NOT NULL,
    user_id  BLOB NOT NULL,    -- UTF-8; empty for an anonymous session
    ip       BLOB,             -- 4 or 16 bytes
    ended    INTEGER NOT NULL,
    due_at   INTEGER NOT NULL, -- the timeout; once ended, `purge_at`
    purge_at INTEGER NOT NULL,
    record   BLOB NOT NULL
);
CREATE INDEX "vigil_sessions_by_user" ON "vigil_sessions" (user_id, id) WHERE NOT ended;
CREATE INDEX "vigil_sessions_by_ip" ON "vigil_sessions" (ip, user_id, id) WHERE NOT ended;
CREATE INDEX "vigil_sessions_by_due" ON "vigil_sessions" (due_at);

CREATE TABLE "vigil_sessions_schema" (version INTEGER NOT NULL);
INSERT INTO "vigil_sessions_schema" VALUES (1);
