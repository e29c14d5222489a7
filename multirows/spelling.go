package multirows

import "strings"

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
