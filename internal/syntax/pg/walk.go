package pg

import (
	"reflect"

	"google.golang.org/protobuf/proto"
)

// Children calls visit for each node directly below node, but for constants.
// It goes by the fields of the Go structs, as protobuf's own reflection would take a fifth of the client's time in a first call.
func Children(node proto.Message, visit func(proto.Message)) {
	if wrapper, ok := node.(*Node); !ok || wrapper.GetAConst() == nil {
		visitFields(reflect.ValueOf(node), visit)
	}
}

func visitFields(pointer reflect.Value, visit func(proto.Message)) {
	if pointer.IsNil() {
		return
	}
	fields := pointer.Elem()
	for i := range fields.NumField() {
		switch field := fields.Field(i); {
		case !field.CanInterface():
		case field.Kind() == reflect.Interface && !field.IsNil(): // a oneof, whose alternative is a struct of one field
			visitFields(field.Elem(), visit)
		case field.Kind() == reflect.Pointer && !field.IsNil():
			visit(field.Interface().(proto.Message))
		case field.Kind() == reflect.Slice && field.Len() > 0 && field.Index(0).Kind() == reflect.Pointer:
			for i := range field.Len() {
				visit(field.Index(i).Interface().(proto.Message))
			}
		}
	}
}

// Each calls visit for each T at or below node.
func Each[T proto.Message](node proto.Message, visit func(T)) {
	if t, ok := node.(T); ok {
		visit(t)
	}
	Children(node, func(child proto.Message) { Each(child, visit) })
}

// Location returns the location of some token of node, or -1 if the tree records none.
func Location(node proto.Message) int32 {
	if wrapper, ok := node.(*Node); ok && wrapper.GetAConst() != nil {
		return wrapper.GetAConst().GetLocation()
	}
	if located, ok := node.(interface{ GetLocation() int32 }); ok && located.GetLocation() > 0 {
		return located.GetLocation()
	}
	found := int32(-1)
	Children(node, func(child proto.Message) {
		if found < 0 {
			found = Location(child)
		}
	})
	return found
}

// A Modification is an INSERT, UPDATE, DELETE or MERGE.
type Modification interface {
	proto.Message
	GetRelation() *RangeVar
	GetWithClause() *WithClause
}

// ModificationOf returns the body of a CTE, or nil if that is a SELECT.
func ModificationOf(cte *CommonTableExpr) (m Modification) {
	Children(cte.GetCtequery(), func(body proto.Message) { m, _ = body.(Modification) })
	return m
}
