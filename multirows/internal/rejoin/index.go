package rejoin

// An index puts the rows of a set into buckets by the values of some columns.
// Bucket none is always empty, and without columns all rows share one bucket.
type index struct {
	bucketOf []int32 // by row
	// The first column's code is a bucket. Each further column has a map from
	// the bucket so far and its own code to a finer bucket.
	refine []map[[2]int32]int32
	start  []int32 // bucket b is sorted[start[b]:start[b+1]]
	sorted []int32
}

const whole = none + 1 // the bucket of an index without columns

// newIndex indexes the n rows of a set, less those that dropped marks, if any.
func newIndex(columns []*Key, n int, dropped []bool) *index {
	ix := &index{bucketOf: make([]int32, n)}
	buckets := int32(whole + 1)
	if len(columns) == 0 {
		for row := range ix.bucketOf {
			ix.bucketOf[row] = whole
		}
	} else {
		copy(ix.bucketOf, columns[0].codes)
		buckets, columns = columns[0].dict.size, columns[1:]
	}
	for row, drop := range dropped {
		if drop {
			ix.bucketOf[row] = none
		}
	}
	for _, column := range columns {
		finer := make(map[[2]int32]int32)
		buckets = none + 1
		for row, bucket := range ix.bucketOf {
			ix.bucketOf[row] = none
			if code := column.codes[row]; bucket != none && code != none {
				ix.bucketOf[row] = intern(finer, [2]int32{bucket, code}, &buckets)
			}
		}
		ix.refine = append(ix.refine, finer)
	}
	ix.sort(buckets)
	return ix
}

// sort is a counting sort, so each bucket keeps the order of the set.
func (ix *index) sort(buckets int32) {
	ix.start = make([]int32, buckets+1)
	for _, bucket := range ix.bucketOf {
		if bucket != none {
			ix.start[bucket]++
		}
	}
	for bucket := range buckets {
		ix.start[bucket+1] += ix.start[bucket]
	}
	ix.sorted = make([]int32, ix.start[buckets])
	for row := len(ix.bucketOf) - 1; row >= 0; row-- {
		if bucket := ix.bucketOf[row]; bucket != none {
			ix.start[bucket]--
			ix.sorted[ix.start[bucket]] = int32(row)
		}
	}
}

func (ix *index) buckets() int32 { return int32(len(ix.start) - 1) }

func (ix *index) rows(bucket int32) []int32 {
	return ix.sorted[ix.start[bucket]:ix.start[bucket+1]]
}

// A probe finds the rows of a set that match the rows chosen from other sets.
type probe struct {
	*index
	set int
	by  []*Key // what each column of the index must equal
}

// bucket returns where the matches are, given the row at which each set stands.
func (p *probe) bucket(at []int32) int32 {
	if len(p.by) == 0 {
		return whole
	}
	bucket := p.by[0].code(at[p.by[0].Set])
	for i, key := range p.by[1:] {
		bucket = p.refine[i][[2]int32{bucket, key.code(at[key.Set])}]
	}
	return bucket
}
