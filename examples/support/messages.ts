export const MESSAGES = [
  "I want a refund for order 1042. You can reach me at user03@example.com.",
  "The delivery of order 877 is a week late. Please write to user11@example.com.",
  "I cannot sign in to my account any more.",
];
