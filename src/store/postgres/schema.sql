-- tower-vigil, schema version 1, for PostgreSQL.
-- Times are milliseconds since the Unix epoch. Every column but `record` repeats a part of it.
CREATE TABLE "vigil_sessions" (
    id       bytea PRIMARY KEY,
    version  bigint NOT NULL,
    user_id  bytea NOT NULL,  -- UTF-8; empty for an anonymous session
    ip       bytea,           -- 4 or 16 bytes
    ended    boolean NOT NULL,
    due_at   bigint NOT NULL, -- the timeout; once ended, `purge_at`
    purge_at bigint NOT NULL,
    record   bytea NOT NULL
) WITH (fillfactor = 80);     -- room for a data write to stay on its page and touch no index
CREATE INDEX "vigil_sessions_by_user" ON "vigil_sessions" (user_id, id) WHERE NOT ended;
CREATE INDEX "vigil_sessions_by_ip" ON "vigil_sessions" (ip, user_id, id) WHERE NOT ended;
CREATE INDEX "vigil_sessions_by_due" ON "vigil_sessions" (due_at);

CREATE TABLE "vigil_sessions_schema" (version bigint NOT NULL);
INSERT INTO "vigil_sessions_schema" VALUES (1);
