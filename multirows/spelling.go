package multirows

import (
	"reflect"
	"slices"
	"strings"
)

func fold(name string) string { return strings.ToLower(strings.ReplaceAll(name, "_", "")) }

// A likeness tells how closely one name spells another.
type likeness int

const (
	unlike likeness = iota
	inflected
	alike
)

// spell compares two names, ignoring case and underscores. Either may be the regular plural of the other.
func spell(a, b string) likeness {
	switch a, b = fold(a), fold(b); {
	case a == "" || b == "":
		return unlike
	case a == b:
		return alike
	case isPlural(a, b) || isPlural(b, a):
		return inflected
	}
	return unlike
}

func isPlural(plural, singular string) bool {
	if stem, ok := strings.CutSuffix(singular, "y"); ok && plural == stem+"ies" {
		return true
	}
	if plural == singular+"es" { // boxes and statuses, but not notes for not
		return strings.ContainsAny(singular[len(singular)-1:], "sxzho")
	}
	return plural == singular+"s" || singular == "child" && plural == "children" // the usual names in a tree
}

const typeTier = 2

// namesOf returns what may spell a field's relation: its tag, its name and its type's.
func namesOf(f field) (tiers [typeTier + 1][]string) {
	if f.tagged {
		tiers[0] = []string{f.name}
	}
	tiers[1] = []string{f.goName}
	for _, t := range []reflect.Type{f.typ, f.rowType()} {
		if t.PkgPath() != "" { // so not string
			tiers[typeTier] = append(tiers[typeTier], typeName(t))
		}
	}
	if t := f.rowType(); t.Kind() == reflect.Struct && t.Name() == "" && t.NumField() > 0 && t.Field(0).Anonymous {
		tiers[typeTier] = append(tiers[typeTier], t.Field(0).Name) // Film, for []struct{ Film; Actors []Actor }
	}
	return tiers
}

// spells tells how a name spells a relation, or returns 0.
func (f *fitter) spells(name string, rel int) strength {
	r := f.Relations[rel]
	if alias := spell(name, r.Alias); alias != unlike && r.Alias != r.Table {
		return byInflectedAlias + strength(alias-inflected)
	}
	if table := spell(name, r.Table); table != unlike {
		return byInflectedTable + strength(table-inflected)
	}
	return 0
}

// prefixes reports whether the columns that are named after a field, as in u.name AS "owner.name", are all of one relation.
func (f *fitter) prefixes(candidate field, rel int) bool {
	named := filter(f.columns, func(c column) bool { _, ok := unprefixed(c.name, candidate); return ok })
	return named != nil && !slices.ContainsFunc(named, func(c column) bool { return f.Columns[c.index].Relation != rel })
}

// unprefixed returns "name" for the column "owner.name" or owner__name, and the field Owner.
func unprefixed(column string, holder field) (name string, ok bool) {
	steps := strings.Split(strings.ReplaceAll(column, "__", "."), ".")
	if last := len(steps) - 1; last > 0 && spell(steps[last-1], holder.name) != unlike {
		return steps[last], true
	}
	return "", false
}
