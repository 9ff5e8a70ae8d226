package adminapi

// Position answers GET /v1/position. It names a moment in the life of one store.
type Position struct {
	// Store changes when the store starts anew, and its revisions with it.
	Store     string    `json:"store"`
	Revisions Revisions `json:"revisions"`
}

// Store is a query parameter beside AsOf. A write that names another store gets 412.
const Store = "store"
