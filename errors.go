package resultdb

import "github.com/resultdb-go/resultdb/internal/query"

// ErrUnsupported is wrapped by the error for a RESULTDB statement that the driver
// refuses. That error quotes the offending text and says what to write instead.
// The connection, and any transaction on it, stays usable.
var ErrUnsupported = query.ErrUnsupported
