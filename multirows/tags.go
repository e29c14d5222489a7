package multirows

import (
	"reflect"
	"strings"
)

// A tag is what a field's db, gorm or bun tag says.
type tag struct {
	name   string
	hidden bool
	// embedded is set if the fields of a struct count as the outer one's, with prefix before their names.
	embedded bool
	prefix   string
	// json is set if the column holds JSON, whatever its type.
	json bool
}

// dbTag reads `db:"name,ignored"` or `db:"-"`.
func dbTag(tags reflect.StructTag) tag {
	name, _, _ := strings.Cut(tags.Get("db"), ",")
	return tag{name: name, hidden: name == "-"}
}

// tagOf returns the db tag, or else the gorm or the bun tag.
func tagOf(tags reflect.StructTag) tag {
	t := gormTag(tags.Get("gorm"))
	if t == (tag{}) {
		t = bunTag(tags.Get("bun"))
	}
	db := dbTag(tags)
	if db.name == "" {
		return t
	}
	db.json = t.json
	return db
}

// gormTag reads settings such as `gorm:"size:40;column:name"`.
func gormTag(settings string) (t tag) {
	for _, setting := range strings.Split(settings, ";") {
		key, value, _ := strings.Cut(setting, ":")
		switch value = strings.TrimSpace(value); strings.ToLower(strings.TrimSpace(key)) {
		case "column":
			t.name = value
		case "-":
			t.hidden = t.hidden || !strings.EqualFold(value, "migration")
		case "->":
			t.hidden = t.hidden || strings.EqualFold(value, "false")
		case "embedded":
			t.embedded = true
		case "embeddedprefix":
			t.prefix = value
		case "serializer":
			t.json = strings.EqualFold(value, "json")
		}
	}
	return t
}

// bunTag reads a name and options, such as `bun:"name,pk"` or `bun:"rel:has-many,join:id=post_id"`.
func bunTag(options string) (t tag) {
	for i, option := range strings.Split(options, ",") {
		switch key, value, hasValue := strings.Cut(strings.TrimSpace(option), ":"); {
		case i == 0 && !hasValue:
			t.name, t.hidden = key, key == "-"
		case key == "column":
			t.name = value
		case key == "embed":
			t.embedded, t.prefix = true, value
		}
	}
	return t
}
