package multirows

// A recursion makes a tree of a self-join: a child that is also a row of the
// parent's relation gets that row's children.
type recursion struct {
	// field is the child's counterpart of the edge's field.
	field *field
	// twins has for each row of the child the same row of the parent, or -1.
	twins []int32
}

// recur gives each child the slice or pointer of its twin. A row that is its own
// descendant gets none, so the result is finite however it is walked.
func (e *edge) recur() {
	cyclic := e.cyclic()
	for child, twin := range e.recursion.twins {
		if twin >= 0 && !cyclic[twin] {
			e.recursion.field.locate(e.child.row(child)).Set(e.locate(e.parent.row(int(twin))))
		}
	}
}

// cyclic reports for each row of the parent whether it is its own descendant. It finds the
// strongly connected components by Tarjan's method, with a stack of its own as a chain may be long.
func (e *edge) cyclic() []bool {
	type visit struct{ row, number, next int32 }
	n := e.parent.len()
	var (
		cyclic = make([]bool, n)
		// lowest is the least number of a visit that a row leads back to: 0 before its own, and done after its component.
		lowest  = make([]int32, n)
		done    = int32(n + 1)
		path    []visit
		pending []int32
		visits  int32
	)
	enter := func(row int32) {
		visits++
		lowest[row], path, pending = visits, append(path, visit{row, visits, 0}), append(pending, row)
	}
	for start := range int32(n) {
		if lowest[start] == 0 {
			enter(start)
		}
		for len(path) > 0 {
			v := &path[len(path)-1]
			if children := e.children(int(v.row)); int(v.next) < len(children) {
				twin := e.recursion.twins[children[v.next]]
				if twin >= 0 && lowest[twin] == 0 {
					enter(twin) // and look at this child again afterwards
					continue
				}
				if v.next++; twin >= 0 && lowest[twin] != done {
					lowest[v.row], cyclic[v.row] = min(lowest[v.row], lowest[twin]), true
				}
				continue
			}
			for closes := lowest[v.row] == v.number; closes && lowest[v.row] != done; pending = pending[:len(pending)-1] {
				lowest[pending[len(pending)-1]] = done
			}
			path = path[:len(path)-1]
		}
	}
	return cyclic
}
