package histories

// In all this SQL, @ stands for the history's own schema, and {a|b} for one of a and b.

const schema = `
CREATE ROLE @_ann; CREATE ROLE @_bob; CREATE ROLE @_staff;
CREATE SCHEMA @_front; CREATE SCHEMA @_types;
GRANT USAGE ON SCHEMA @, @_front TO PUBLIC; GRANT USAGE ON SCHEMA @_types TO @_staff;
CREATE TYPE @_types.mood AS ENUM ('sad', 'glad');
CREATE TYPE place AS (city text);
CREATE TEXT SEARCH CONFIGURATION words (COPY = english);

CREATE TABLE p (id int PRIMARY KEY, name text NOT NULL, at timestamptz, mood @_types.mood, home place, secret bool);
INSERT INTO p SELECT i, (ARRAY['cats', 'cat', 'dog'])[1 + i % 3], '2024-01-01 12:00Z'::timestamptz + i * interval '5 hours',
	(ARRAY['sad', 'glad']::@_types.mood[])[1 + i % 2], ROW('city' || i % 2)::place, i % 3 = 0 FROM generate_series(1, 6) i;
CREATE TABLE c (id int PRIMARY KEY, p int, n int);
INSERT INTO c SELECT i, 1 + i % 7, i % 4 FROM generate_series(1, 12) i;
INSERT INTO c SELECT generate_series(1000, 2000);
CREATE TABLE spare (LIKE p); INSERT INTO spare SELECT * FROM p WHERE id < 3;
CREATE TABLE parts (p int, kind int) PARTITION BY LIST (kind);
CREATE TABLE part1 PARTITION OF parts FOR VALUES IN (1); INSERT INTO part1 VALUES (1, 1), (2, 1);
CREATE TABLE part2 AS SELECT 3 AS p, 2 AS kind;
CREATE VIEW v AS SELECT id, secret FROM p; ALTER VIEW v OWNER TO @_bob;
CREATE FUNCTION f(int8) RETURNS int8 STABLE LANGUAGE sql AS 'SELECT $1 % 2';
CREATE FUNCTION size(text) RETURNS int IMMUTABLE STRICT LANGUAGE internal AS 'textlen';
CREATE FUNCTION people() RETURNS TABLE (id int) STABLE LANGUAGE sql AS 'SELECT id::int FROM p';
CREATE POLICY open ON p USING (NOT secret); CREATE POLICY staff ON p TO @_staff USING (true);
GRANT SELECT ON p, parts, v TO PUBLIC; GRANT ALL ON c TO @_staff; GRANT SELECT (p, n) ON c TO PUBLIC;
ANALYZE c`

const cleanup = `DROP SCHEMA IF EXISTS @_front, @_types, @_renamed CASCADE;
	DROP OWNED BY @_ann, @_bob, @_staff CASCADE; DROP ROLE @_ann, @_bob, @_staff`

// A statement has the items of each set, and the rest of its text. Its joins are inner ones,
// so a set is the SELECT DISTINCT of its items. Any parameter is 3.
type statement struct {
	items []string
	from  string
}

const family = "FROM p JOIN c ON c.p = p.id"

var statements = []statement{
	{[]string{"p.*", "c.n"}, family},
	{[]string{"p.id, p.name", "c.*"}, family + " WHERE c.n < $1"},
	{[]string{"p.id", "c.p"}, family + " WHERE p.at >= '{2024-01-02|01/02/2024|2024-01-02 03:00 IST}'"},
	{[]string{"p.mood, p.id", "c.n"}, family + " WHERE p.mood = 'sad'"},
	{[]string{"p.home", "c.n + 1 AS m"}, family},
	{[]string{"p.mood::text", "c.n"}, family},
	{[]string{"f(p.id)", "c.p"}, family},
	{[]string{"size(p.name)", "c.n"}, family + " WHERE p.id <> $1"},
	{[]string{"p.id", "c.n"}, family + " WHERE to_tsvector('words', p.name) @@ 'cat'"},
	{[]string{"v.*", "c.n"}, "FROM v JOIN c ON c.p = v.id"},
	{[]string{"x.id", "c.n"}, "FROM people() x JOIN c ON c.p = x.id"},
	{[]string{"p.id", "parts.kind"}, "FROM p JOIN parts ON parts.p = p.id"},
	{[]string{"name", "n"}, family + " WHERE random() < 2"},
	{[]string{"p.id", "c.p"}, family + " WHERE c.n = NULL OR c.n = 1 LIMIT 500"},
}

// sessionChanges run on one of the pool's connections.
var sessionChanges = []string{
	"SET {|LOCAL} TimeZone = '{UTC|Asia/Tokyo}'",
	"SET DateStyle = ISO, {MDY|DMY}",
	"SET timezone_abbreviations = '{Default|India}'",
	"SET transform_null_equals = {on|off}",
	"SET {|LOCAL} ROLE {NONE|@_ann|@_ann|@_bob}",
	"SET {|LOCAL} ROLE {NONE|@_ann|@_ann|@_bob}",
	"SET row_security = {on|on|off}",
	"SET {|LOCAL} search_path = {@|@_front, @}",
	"SET plan_cache_mode = {auto|force_generic_plan}",
	"CREATE TEMP TABLE c AS SELECT 1 AS id, 2::int8 AS p, 1 AS n FROM generate_series(1, 2)",
	"DISCARD TEMP",
	"DEALLOCATE ALL",
}

// changes run there, or in another session. Any may fail.
var changes = []string{
	"{GRANT @_staff TO|REVOKE @_staff FROM} @_{ann|bob}",
	"{GRANT @_staff TO|REVOKE @_staff FROM} @_{ann|bob}",
	"ALTER ROLE @_{ann|bob} {BYPASSRLS|NOBYPASSRLS}",
	"ALTER ROLE @_ann {INHERIT|NOINHERIT}",
	"ALTER TABLE @.p {ENABLE|ENABLE|DISABLE} ROW LEVEL SECURITY",
	"ALTER TABLE @.p OWNER TO {@_staff|CURRENT_USER}",
	"ALTER POLICY open ON @.p USING ({NOT secret|secret})",
	"{GRANT SELECT (id) ON @.c TO|REVOKE SELECT (id) ON @.c FROM} @_ann",
	"{GRANT EXECUTE ON FUNCTION @.size(text) TO @_staff|REVOKE EXECUTE ON FUNCTION @.size(text) FROM PUBLIC}",
	"ALTER TABLE @.c {ADD extra int DEFAULT 7|DROP extra|RENAME extra TO other|DROP other}",
	"ALTER TABLE @.c ALTER n TYPE {int2|int8|numeric}",
	"ALTER TABLE @.p {DROP CONSTRAINT p_pkey|ADD PRIMARY KEY (id)}",
	"ALTER TABLE @.p ALTER name {SET|DROP} NOT NULL",
	"ALTER TABLE @.spare {INHERIT|NO INHERIT} @.p",
	"ALTER TABLE @.parts {ATTACH PARTITION @.part2 FOR VALUES IN (2)|DETACH PARTITION @.part2}",
	"CREATE OR REPLACE VIEW @.v AS SELECT id, secret{|, name} FROM @.p WHERE id > {0|2}",
	"DROP FUNCTION IF EXISTS @.f(int8); CREATE FUNCTION @.f(int8) RETURNS {int8|numeric} STABLE LANGUAGE sql AS 'SELECT $1 % {2|3}'",
	"{CREATE FUNCTION @_front.size(text) RETURNS text IMMUTABLE STRICT LANGUAGE internal AS 'upper'|DROP FUNCTION @_front.size}",
	"{CREATE TABLE @_front.c AS SELECT 3 AS p, 0.5 AS n, 1 AS id FROM generate_series(1, 2); GRANT SELECT ON @_front.c TO PUBLIC|DROP TABLE @_front.c}",
	"ALTER TYPE @_types.mood RENAME VALUE 'sad' TO 'x'; ALTER TYPE @_types.mood RENAME VALUE 'glad' TO 'sad'; ALTER TYPE @_types.mood RENAME VALUE 'x' TO 'glad'",
	"ALTER SCHEMA {@_types RENAME TO @_renamed|@_renamed RENAME TO @_types}",
	"ALTER TYPE @.place {ADD ATTRIBUTE zip int|DROP ATTRIBUTE zip}",
	"{CREATE FUNCTION @.spell(@_types.mood) RETURNS text LANGUAGE sql AS $$ SELECT 'some' $$; CREATE CAST (@_types.mood AS text) WITH FUNCTION @.spell|DROP FUNCTION @.spell CASCADE}",
	"DROP TEXT SEARCH CONFIGURATION @.words; CREATE TEXT SEARCH CONFIGURATION @.words (COPY = {english|simple})",
	"INSERT INTO @.p (id, name, secret) VALUES ({1|2|7}, 'cat', false)",
	"DELETE FROM @.p WHERE id = {1|2|7}",
	"ANALYZE @.{p|c}",
}
