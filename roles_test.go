package resultdb_test

import (
	"strings"
	"testing"

	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

// In these scripts @ stands for a name that no other test uses.
const guarded = `
	CREATE ROLE @_user; CREATE ROLE @_admins; CREATE ROLE @_owner;
	GRANT USAGE ON SCHEMA @ TO PUBLIC;
	CREATE TABLE d (id int PRIMARY KEY, secret bool); INSERT INTO d VALUES (1, false), (2, true);
	ALTER TABLE d ENABLE ROW LEVEL SECURITY; GRANT SELECT ON d TO PUBLIC;
	CREATE POLICY open ON d USING (NOT secret); CREATE POLICY admins ON d TO @_admins USING (true);
	CREATE VIEW v AS TABLE d; ALTER VIEW v OWNER TO @_owner; GRANT SELECT ON v TO PUBLIC;
	CREATE FUNCTION f() RETURNS SETOF d STABLE LANGUAGE sql AS 'TABLE d';
	CREATE TABLE k (id int PRIMARY KEY, name text); INSERT INTO k VALUES (1, 'a'); GRANT SELECT (name) ON k TO PUBLIC;
	GRANT SELECT ON k TO @_admins;
	CREATE SCHEMA @_inner; GRANT USAGE ON SCHEMA @_inner TO @_admins;
	CREATE FUNCTION @_inner.size(text) RETURNS int IMMUTABLE LANGUAGE internal AS 'textlen';
	CREATE FUNCTION size(text) RETURNS int IMMUTABLE LANGUAGE internal AS 'textlen';
	REVOKE EXECUTE ON FUNCTION size FROM PUBLIC; GRANT EXECUTE ON FUNCTION size TO @_admins;
	CREATE TABLE filler AS SELECT generate_series(1, 9999) AS n; GRANT SELECT ON filler TO PUBLIC; ANALYZE filler`

// None of these changes touches a table, so PostgreSQL 15 keeps a prepared statement as it is.
func TestRolesChangeBetweenCalls(t *testing.T) {
	const member, noMember = "GRANT @_admins TO @_user", "REVOKE @_admins FROM @_user"
	for _, c := range []struct{ name, setup, query, grant, revoke, with, without string }{
		{"a policy's role", "", "d.id FROM d", member, noMember, "d(id): 1; 2", "d(id): 1"},
		{"BYPASSRLS", "", "d.id FROM d", "ALTER ROLE @_user BYPASSRLS", "ALTER ROLE @_user NOBYPASSRLS", "d(id): 1; 2", "d(id): 1"},
		{"SUPERUSER", "", "d.id FROM d", "ALTER ROLE @_user SUPERUSER", "ALTER ROLE @_user NOSUPERUSER", "d(id): 1; 2", "d(id): 1"},
		{"a table's owner", "ALTER TABLE d OWNER TO @_owner", "d.id FROM d", "GRANT @_owner TO @_user", "REVOKE @_owner FROM @_user", "d(id): 1; 2", "d(id): 1"},
		{"a view's owner", "", "v.id FROM v", "GRANT @_admins TO @_owner", "REVOKE @_admins FROM @_owner", "v(id): 1; 2", "v(id): 1"},
		{"an inlined function", "", "f.id FROM f()", member, noMember, "f(id): 1; 2", "f(id): 1"},
		{"a table in a policy", "ALTER TABLE k ENABLE ROW LEVEL SECURITY; CREATE POLICY p ON k USING (EXISTS (SELECT FROM d WHERE secret))",
			"k.name FROM k", member, noMember, "k(name): a", "k(name):"},
		{"a readable key", "", "PRESERVING k.name FROM k", member, noMember, "k(name id): a 1\nfiller():", "k(name): a\nfiller():"},
		{"a function's schema", "", "k.name FROM k JOIN filler one ON one.n = @_inner.size(k.name)", member, noMember, "k(name): a", "42501"},
		{"a function that is folded", "", "k.name FROM k JOIN filler one ON one.n = size('a')", member, noMember, "k(name): a", "42501"},
	} {
		for _, way := range ways {
			t.Run(c.name+"/"+way.name, func(t *testing.T) {
				dsn := pgtest.DSN(t, "")
				db, admin := open(t, "resultdb", dsn), open(t, "postgres", dsn)
				fill := strings.NewReplacer("@", scalar[string](t, admin, "SELECT current_schema()")).Replace
				exec(t, admin, fill(guarded+";"+c.setup))
				defer exec(t, admin, fill("DROP SCHEMA @_inner CASCADE; DROP OWNED BY @_user, @_admins, @_owner CASCADE; DROP ROLE @_user, @_admins, @_owner"))
				exec(t, db, fill("SET ROLE @_user"))
				query := fill("SELECT RESULTDB " + c.query + " JOIN filler ON filler.n = 1")
				for range 2 {
					exec(t, admin, fill(c.grant))
					way.expect(t, db, query, c.with)
					exec(t, admin, fill(c.revoke))
					way.expect(t, db, query, c.without)
				}
			})
		}
	}
}
