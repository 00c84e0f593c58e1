-- tower-vigil, schema version 1, for MySQL and MariaDB.
-- Times are milliseconds since the Unix epoch. Every column but `record` repeats a part of it.
CREATE TABLE IF NOT EXISTS `vigil_sessions` (
    id       BINARY(16) NOT NULL PRIMARY KEY,
    version  BIGINT NOT NULL,
    user_id  VARBINARY(512) NOT NULL, -- UTF-8, as bytes: a collation would ignore case or trailing spaces
    ip       VARBINARY(16),           -- 4 or 16 bytes
    ended    BOOLEAN NOT NULL,
    due_at   BIGINT NOT NULL,         -- the timeout, and once ended `purge_at`
    purge_at BIGINT NOT NULL,
    record   LONGBLOB NOT NULL,
    INDEX by_user (ended, user_id, id),
    INDEX by_ip (ip, user_id, id),
    INDEX by_due (due_at)
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS `vigil_sessions_schema` (version BIGINT NOT NULL PRIMARY KEY) ENGINE = InnoDB;
INSERT IGNORE INTO `vigil_sessions_schema` VALUES (1);
