package differential

import "slices"

// part returns the relations of an aggregate's or a window's own part of the join: the needed
// ones, and what is left of the others once every side branch is cut. It tries all the ways
// to cut, and where they end differently takes the one that cuts the later relation.
func (s *statement) part(needed relSet) relSet {
	classes := s.equalityClasses()
	best := only(len(s.relations)) - 1
	seen := map[relSet]bool{}
	var try func(kept relSet)
	try = func(kept relSet) {
		if seen[kept] {
			return
		}
		seen[kept], best = true, min(best, kept)
		for group := kept &^ needed; group != 0; group = (group - 1) & (kept &^ needed) {
			if s.isSideBranch(group, kept, classes) {
				try(kept &^ group)
			}
		}
	}
	try(best)
	return best
}

// isSideBranch reports whether the conditions among the kept relations tie a group to at most one of the rest.
func (s *statement) isSideBranch(group, kept relSet, classes []relSet) bool {
	rest := kept &^ group
	var tied relSet
	for _, rels := range s.ties() {
		if rels&group != 0 && rels&^kept == 0 {
			tied |= rels & rest
		}
	}
	// Columns that are all equal tie the group to any one relation that has one of them.
	anchors := rest
	for _, class := range classes {
		if class&group != 0 && class&rest != 0 {
			anchors &= class
		}
	}
	return tied.hasAtMostOne() && anchors != 0 && tied&^anchors == 0
}

// ties returns the relations of each condition that is no equality, and of each lateral reference.
func (s *statement) ties() (ties []relSet) {
	for _, c := range s.conditions {
		if !c.equality {
			ties = append(ties, relationsOf(c.columns))
		}
	}
	for rel, r := range s.relations {
		for _, outer := range r.reads {
			ties = append(ties, only(rel)|only(outer))
		}
	}
	return ties
}

// equalityClasses returns the relations of each group of columns that equalities connect.
func (s *statement) equalityClasses() (rels []relSet) {
	var classes [][]column
	for _, c := range s.conditions {
		if !c.equality {
			continue
		}
		merged := slices.Clone(c.columns)
		classes = slices.DeleteFunc(classes, func(class []column) bool {
			meets := slices.Contains(class, c.columns[0]) || slices.Contains(class, c.columns[1])
			if meets {
				merged = append(merged, class...)
			}
			return meets
		})
		classes = append(classes, merged)
	}
	for _, class := range classes {
		rels = append(rels, relationsOf(class))
	}
	return rels
}

func relationsOf(columns []column) (rels relSet) {
	for _, c := range columns {
		rels |= only(c.rel)
	}
	return rels
}
