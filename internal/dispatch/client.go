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

// deal reads and closes a union of flat rows. It returns [deal.ErrFull] if they are too many.
func (u *union) deal(sets []deal.Set) (source, error) {
	dealer := deal.New(sets)
	for u.pending {
		err := dealer.Deal(u.row)
		if err == nil {
			err = u.read()
		}
		if isEnd(err) {
			break
		} else if err != nil {
			dealer.Close()
			if closeErr := u.close(); err == deal.ErrFull { //nolint:errorlint // it is not wrapped
				err = cmp.Or(closeErr, err) // the rest of the rows may have failed
			}
			return nil, err
		}
	}
	return dealt{dealer}, nil
}
