/** What each decision is called once it is made. */
export const DECIDED = { approve: "Approved", reject: "Rejected", confirm: "Confirmed" } as const;
