package dispatch

import (
	"cmp"
	"database/sql/driver"

	"github.com/resultdb-go/resultdb/internal/deal"
)

// dealt is the source for a plan that sends the flat rows. They have all been read before the first set begins.
type dealt struct{ *deal.Dealer }

func (d dealt) next(set int, dest []driver.Value) error { return d.Next(set, dest) }

func (d dealt) close() error {
	d.Close()
	return nil
}

// deal reads and closes a stream of flat rows, which stands at its first. It returns [deal.ErrFull] if they are too many.
func (s *stream) deal(sets []deal.Set) (_ source, err error) {
	dealer := deal.New(sets)
	for pastHeader := false; err == nil; err = s.read() {
		if !pastHeader && isHeader(s.row) { // without a LIMIT, a parallel plan may send it last
			pastHeader = true
		} else if err = dealer.Deal(s.row); err != nil {
			err = cmp.Or(s.close(), err) // the rest of the rows may have failed
			break
		}
	}
	if isEnd(err) {
		return dealt{dealer}, nil
	}
	dealer.Close()
	_ = s.close() // the first error is the cause
	return nil, err
}
