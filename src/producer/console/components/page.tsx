import type { ComponentChildren } from "preact";

interface PageHeaderProps {
  title: string;
  description: string;
  /** Controls for the whole page. */
  children?: ComponentChildren;
}

export function PageHeader({ title, description, children }: PageHeaderProps) {
  return (
    <div class="page-header">
      <div>
        <h1>{title}</h1>
        <p class="muted">{description}</p>
      </div>
      <div class="row">{children}</div>
    </div>
  );
}
