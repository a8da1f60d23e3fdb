/** Who may do what on one server. */
export interface AccessControl {
  readonly isEnforced: boolean;
}
