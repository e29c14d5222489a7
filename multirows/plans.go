package multirows

import (
	"reflect"
	"sync"

	"github.com/resultdb-go/resultdb/internal/lru"
)

// plans keeps what has been worked out for a type and a result, and is never changed
// afterwards. The driver keeps those of [Query], with its own plan for the statement.
var plans = struct {
	sync.Mutex
	*lru.Cache[planKey, any]
}{Cache: lru.New[planKey, any](1000)}

type planKey struct {
	plan, row reflect.Type
	result    any // a shared description, one of its sets, or the columns of an ordinary query
}

// planFor returns the plan of type P for rows of type t, and calls build if there is none yet.
func planFor[P any](t reflect.Type, result any, build func(*misfits) *P) (*P, error) {
	key := planKey{reflect.TypeFor[P](), t, result}
	plans.Lock()
	plan, ok := plans.Get(key).(*P)
	plans.Unlock()
	if ok {
		return plan, nil
	}
	var m misfits
	if plan = build(&m); m.err() != nil {
		return nil, m.err()
	}
	plans.Lock()
	defer plans.Unlock()
	plans.Put(key, plan, 1)
	return plan, nil
}
